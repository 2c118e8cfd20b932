"""`Net.flow`: giving a place a derivative, if all that the net has so far can follow that."""

from petrigsmp.common.errors import NetError, naming
from petrigsmp.net.checks import Checker, check_flow_unread
from petrigsmp.net.expr import ZERO, ExprLike
from petrigsmp.net.families.indices import indices_of
from petrigsmp.net.families.subscripts import Member, family_of
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import Event, Place
from petrigsmp.net.schedules import read_only


def add_flow(net: Net, place: Place | str, rate: ExprLike) -> None:
    """Do the work of `Net.flow`."""
    flowing = net._check.place(place.family if isinstance(place, Member) else place)
    axes = getattr(flowing, "over", ())
    if flowing.name in net._schedules:
        raise read_only(flowing.name)
    if isinstance(place, Member) and place.key != Member(flowing, indices_of(axes)).key:
        raise NetError(
            f"the flow of {place}: a family flows as a whole; where() can give members a rate of 0"
        )
    role = f"the flow of {flowing.name!r}"
    if not flowing.real or flowing.capacity is not None or flowing.name in net._flows:
        raise NetError(f"{role}: a flow needs a real place that has no capacity and no other flow")
    check = net._checker(axes)
    derivative = check.expr(rate, role, ("time", "flow"))
    if check.saw_family:
        with naming("the flow of", flowing.name):
            net._check_rows(derivative, axes)
    for event in net._users.of(flowing.name, net._events):
        _check_as_flowing(net, event, flowing.name)
    for name, measure in net._measures.items():
        check_flow_unread(measure, name, flowing.name)
    net._add(net._flows, flowing.name, derivative)


def _check_as_flowing(net: Net, event: Event, place: str) -> None:
    """Raise the error that adding an event would, had the place been flowing by then."""
    trial = Net()
    trial._params, trial._places, trial._flows = net._params, net._places, {place: ZERO}
    trial._events.update({family_of(name): net._events[name] for name in event.members})
    trial._tokens = net._tokens
    trial._indices, trial._former, trial._members = net._indices, net._former, dict(net._members)
    trial._check = Checker(trial)
    trial._add_like(event)
