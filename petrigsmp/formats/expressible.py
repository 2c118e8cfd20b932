"""What no format but GraphML can hold."""

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.graphml.attributes import check_text, node_attributes, spell
from petrigsmp.formats.report import At
from petrigsmp.net.delays import Crossing, Timetable
from petrigsmp.net.net import Net
from petrigsmp.net.nodes import ROLES, Event, Place


def cannot_express(format: str, what: str) -> FormatError:
    """Return the error for a feature that a format lacks."""
    return FormatError(f"{format} cannot express {what}; GraphML can")


def plain_net(net: Net, format: str) -> Net:
    """Return a net unfolded. Refuse one that does more than move tokens along arcs, its own or a case's."""
    if net.indices or net.parts:
        net = net.unfold()
    for name, place in net.places.items():
        with At(None, "place", name):
            if lacking := _lacking_in_place(place, net):
                raise cannot_express(format, lacking)
            check_text(node_attributes(place))
    for name, event in net.events.items():
        with At(None, "event", name):
            counts = [count for field in ROLES.values() for count in getattr(event, field).values()]
            for count in [*counts, *[count for case in event.cases for count in case.outputs.values()]]:
                check_text({"multiplicity": spell(count)})
                if count.uses("draw") or count.uses("time"):
                    raise cannot_express(format, f"the multiplicity {count}")
            if lacking := _lacking_in_event(event):
                raise cannot_express(format, lacking)
            check_text(node_attributes(event))
    return net


def _lacking_in_place(place: Place, net: Net) -> str | None:
    if place.holds is not None:
        return "tokens with identity"
    if place.name in net.schedules:
        return "a schedule"
    if place.real:
        return "a flow" if place.name in net.flows else "a real place"
    return "a random initial marking" if place.tokens.uses("draw") else None


def _lacking_in_event(event: Event) -> str | None:
    features = {
        "a joint": event.members,
        "a Crossing": isinstance(event.delay, Crossing),
        "a Timetable": isinstance(event.delay, Timetable),
        "assign": event.assign,
    }
    return next((feature for feature, is_used in features.items() if is_used), None)
