"""A thermostat.

The room's temperature flows towards that outside, and the heater pushes it up. The heater switches when the
temperature crosses a bound, so those firing times come from a differential equation. Now and then a door
opens and lets the heat out at once.
"""

import petrigsmp as pg


def build() -> pg.Net:
    net = pg.Net("thermostat")
    outside, power = net.param("outside", 10), net.param("power", 20)
    openings = net.param("openings", 0.2)
    temperature = net.place("temperature", 22, real=True)
    off, on = net.place("off", 1), net.place("on")
    net.flow(temperature, outside + power * on - temperature)

    net.event("switch_on", pg.Crossing(temperature <= 18), inputs=off, outputs=on)
    net.event("switch_off", pg.Crossing(temperature >= 22), inputs=on, outputs=off)
    net.event("door", pg.Exponential(rate=openings), assign={temperature: (temperature + outside) / 2})

    net.measure("temperature", pg.Mean(temperature))
    net.measure("heating", pg.Mean(on))
    net.measure("cold", pg.Mean(temperature < 17))
    return net
