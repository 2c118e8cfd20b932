import petrigsmp as pg


def test_only_stays_of_anonymous_tokens_are_called_first_in_first_out():
    net = pg.Net()
    stack, line = net.place("stack", 3, order="lifo"), net.place("line", 3)
    net.event("pop", pg.Deterministic(1), inputs=stack)
    net.event("serve", pg.Deterministic(1), inputs=line)
    for place, assumed in [(stack, False), (line, True)]:
        measures = {"stay": pg.Sojourn(place, quantile=0.5)}
        run, results = pg.simulate(net, measures, seed=1), pg.replicate(net, measures, n=4, seed=1)
        stays = results["stay"].stays
        for shown in (run, results, stays, stays + stays):
            assert ("first in, first out" in repr(shown)) == assumed
