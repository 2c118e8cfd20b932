"""A job shop with due dates.

Three kinds of job visit five groups of machines, each kind by its own route. A job is due after `allowance`
times its mean work. The parameter `rule` says which job a free machine takes: 0 the first to come, 1 the one
that is due first, 2 the one whose step is shortest on average. Compare them with
`pg.sweep(net, {"rule": [0, 1, 2]}, until=5000, warmup=100, n=20)`.
"""

import petrigsmp as pg

SHARES = [0.3, 0.5, 0.2]
ROUTES = [[2, 0, 1, 4, -1, -1], [3, 0, 2, -1, -1, -1], [1, 4, 0, 3, 2, -1]]  # -1 is the way out
HOURS = [[0.5, 0.6, 0.85, 0.5, 0, 0], [1.1, 0.8, 0.75, 0, 0, 0], [1.2, 0.25, 0.7, 0.9, 1, 0]]


def build() -> pg.Net:
    net = pg.Net("job shop")
    m, table = net.index("m", 5), (net.index("kind", 3), net.index("step", 6))
    route, hours = net.param("route", ROUTES, over=table), net.param("hours", HOURS, over=table)
    machines = net.param("machines", [4, 3, 4, 4, 2], over=m)
    rule, allowance, now = net.param("rule", 1), net.param("allowance", 2), pg.fn.time()

    job = net.token("job", kind=0, step=0, due=0)
    group, work = route[job.kind, job.step], hours[job.kind, job.step]
    floor = net.place("floor", holds=job)
    queue = net.place("queue", over=m, holds=job, order=pg.fn.select(rule, job.entered, job.due, work))

    kinds = [
        pg.Case(share, assign={job.kind: kind, job.due: now + allowance * sum(HOURS[kind])})
        for kind, share in enumerate(SHARES)
    ]
    net.event("arrive", pg.Exponential(rate=4), outputs=floor, cases=kinds)
    net.event("send", pg.Immediate(), inputs=floor, outputs=queue[group], guard=group >= 0)
    net.event(
        "work", pg.Erlang(2, mean=work), over=m, servers=machines[m],
        inputs=queue[m], outputs=floor, assign={job.step: job.step + 1},
    )  # fmt: skip
    net.event("ship", pg.Immediate(), inputs=floor, guard=group < 0)

    net.measure("flow_time", pg.Tally(now - job.born, at="ship"))
    net.measure("late", pg.Tally(now > job.due, at="ship"))
    net.measure("tardiness", pg.Tally(pg.fn.max(now - job.due, 0), at="ship"))
    return net
