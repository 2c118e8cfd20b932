"""The functions of the kernel that an extension may replace, with `@overrides`, for its own `State`.

run_begun, run_ended    around each run of `replicate`
set_clock, draw_life    a general event takes a new clock, and draws when that fires
adapt                   a running clock comes under new arguments of its delay
accepts                 thinning keeps or rejects a candidate of a Hazard
visit_general           a general event's clocks are brought into line with the marking
interrupt, spend_clock  a clock stops without firing, or fires
winner, pick_case       one of the due events is picked, and one of its cases
draw_value              an effect or an initial marking draws a value
unsettle                a condition that a measure watches has changed

`inherited(hook)` is the engine's own version. With `Machine.general`, every timed event is a general one.
"""

from petrigsmp.engine.kernel.clocks.general import adapt, draw_life, set_clock
from petrigsmp.engine.kernel.clocks.servers import accepts, interrupt, spend_clock, visit_general
from petrigsmp.engine.kernel.clocks.ties import winner
from petrigsmp.engine.kernel.evaluate import draw_value
from petrigsmp.engine.kernel.loop import pick_case
from petrigsmp.engine.kernel.main import run_begun, run_ended
from petrigsmp.engine.kernel.statistics.probes import unsettle
