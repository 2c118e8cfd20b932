"""An emergency department.

Patients come at a rate that changes by the hour, and doctors work in three shifts. The most urgent patient
is called in first. A critical one (acuity 0) does not wait, but takes the doctor of the least urgent, whose
treatment resumes later. So does one that the end of a shift cuts off. Minor cases (acuity 2) leave when their
patience runs out. Times are in hours, and the target is a stay of four at most.
"""

import math

import petrigsmp as pg

HOURLY = [4, 3, 3, 2, 2, 2, 3, 4, 6, 8, 9, 9, 9, 8, 8, 8, 8, 8, 9, 8, 7, 6, 5, 5]


def build() -> pg.Net:
    net = pg.Net("emergency department")
    rate = net.schedule("rate", dict(enumerate(HOURLY)), period=24)
    shifts = {0: net.param("night", 3), 8: net.param("day", 5), 16: net.param("evening", 5)}
    doctors = net.schedule("doctors", shifts, period=24)
    hours = net.param("hours", [1.5, 0.9, 0.5], over=net.index("level", 3))

    patient = net.token("patient", acuity=0)
    waiting = net.place("waiting", holds=patient, order=patient.acuity)
    seen = net.place("seen", holds=patient, order=patient.acuity)

    triage = {patient.acuity: pg.Discrete([0, 1, 2], [0.1, 0.4, 0.5])}
    net.event("arrive", pg.Exponential(rate=rate), outputs=waiting, assign=triage)
    patience = pg.Weibull(2, mean=4)
    net.event("leave", patience, inputs=waiting, servers=math.inf, guard=patient.acuity == 2)
    admitted = (seen < doctors) | (patient.acuity == 0)
    net.event("call_in", pg.Immediate(), inputs=waiting, outputs=seen, guard=admitted)
    treatment = pg.LogNormal(mean=hours[patient.acuity], sigma=0.6)
    net.event("treat", treatment, inputs=seen, servers=doctors, preempt=True, memory="age")

    stay = pg.fn.time() - patient.born
    net.measure("within_4_hours", pg.Tally(stay <= 4, at="treat"))
    net.measure("stay_95", pg.Tally(stay, at="treat", quantile=0.95))
    net.measure("critical_stay", pg.Tally(stay, at="treat", where=patient.acuity == 0))
    net.measure("urgent_wait", pg.Tally(stay, at="call_in", where=patient.acuity == 1))
    net.measure("left_unseen", pg.Count("leave") / pg.Count("arrive"))
    return net
