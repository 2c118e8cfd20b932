"""Small, lively nets whose tokens have identity. Each comes from a seed, as a script."""

import math
import random

import petrigsmp as pg

QUEUES = ("a", "b", "c")  # of jobs; nurses are in "free" and "away", and n and k are counts

# In a template, P stands for a place that holds jobs.
ORDERS = [
    "fifo", "fifo", "lifo", "job.work", "job.kind", "-job.kind", ["job.kind", "-job.work"], "time()",
    "job.work - job.born", ["job.kind", "job.step % 2", "-job.id"],
]  # fmt: skip
DELAYS = [
    "job.work",
    "job.work",
    "1",
    "2",
    "0.5 + job.kind",
    "1 + job.step % 3",
    "0.75 + P % 2",
    "job.work + k",
]
RATES = ["1", "0.5", "1 / job.work", "1 + job.kind", "0.5 + k", "job.kind + k / 2"]
SPEEDS = [
    "2",
    "1 / (1 + P)",
    "k % 2",
    "0.5 + job.kind",
    "1 + job.step % 2",
    "(1 + job.kind) / (1 + k)",
    "job.kind + k",
]
GUARDS = [
    "job.kind == 1", "job.work > 1", "job.step % 2 == 0", "k != 1", "job.kind != k", "job.kind > 0 and P < 4",
    "job.work <= P", "job.kind == 0 or k == 0", "sum(job.work, over=P) < 6",
    "job.work >= max(job.work, over=P)",
]  # fmt: skip
SETS = [
    {"job.step": "job.step + 1"},
    {"job.step": "job.step + 1", "job.kind": "(job.kind + 1) % 3"},
    {"job.work": "0.5 + job.kind", "job.kind": "floor(job.work) % 3"},
    {"job.work": "0.25 + (job.id + P) % 4"},
    {"k": "job.kind"},
]
NEW_JOB = {"job.work": "0.5 + (n * 7 + job.id) % 5 / 2", "job.kind": "(n * n + job.id) % 3", "n": "n + 1"}
FEATURES = ("guards", "preemption", "speeds", "exponentials", "batches", "joins", "nurses", "routes")


class _Writer:
    def __init__(self, seed, features):
        self.random, self.features, self.lines = random.Random(seed), features, []

    def one_of(self, options):
        chosen = self.random.choice(options)
        if isinstance(chosen, dict):
            return {key: self.one_of([value]) for key, value in chosen.items()}
        return chosen.replace("P", self.random.choice(QUEUES)) if isinstance(chosen, str) else chosen

    def now_and_then(self, odds=3, feature=None):
        return (feature is None or feature in self.features) and self.random.randrange(odds) == 0

    def call(self, method, name, **options):
        listed = "".join(
            f", {key}={value}" if key == "cases" else f", {key}={value!r}" for key, value in options.items()
        )
        self.lines.append(f"net.{method}({name!r}{listed})")

    def places(self):
        self.call("token", "job", work=1, kind=0, step=0)
        self.call("token", "nurse", skill=0, jobs=0)
        self.call("place", "n"), self.call("place", "k")
        for name in QUEUES:
            rows = [{"work": self.one_of([1, 2, 3.5]), "kind": self.one_of([0, 1, 2])} for _ in range(3)]
            self.call("place", name, tokens=self.one_of([0, 2, rows]), holds="job", order=self.one_of(ORDERS))
        if "nurses" in self.features:
            order = self.one_of(["fifo", "lifo", "nurse.jobs"])
            self.call("place", "free", tokens={"skill": [1, 0, 2]}, holds="nurse", order=order)
            self.call("place", "away", holds="nurse")
            self.call(
                "event",
                "back",
                delay="Deterministic(1 + nurse.skill)",
                inputs="away",
                outputs="free",
                servers=2,
            )
        if "routes" in self.features:
            self.lines.append("net.index('i', 3); net.param('route', [2, 0, 0], over='i')")
            self.call("place", "line", holds="job", order=self.one_of(ORDERS), over="i")
            outputs = self.one_of(["a", "line[route[job.kind]]", "line[(i + job.step) % 3]"])
            self.call(
                "event", "pass", over="i", inputs="line[i]", outputs=outputs, assign=SETS[1], **self.timing()
            )

    def sources(self):
        outputs = {"a": self.one_of([1, 1, 2, "n % 3"])}
        if "joins" in self.features:
            outputs["b"] = outputs["a"]
        gap = self.one_of(["1", "1.5", "0.5 + n % 3 * 0.625", "n % 3"])
        self.call("event", "arrive", delay=f"Deterministic({gap})", outputs=outputs, assign=NEW_JOB)
        self.call(
            "event",
            "turn",
            delay=f"Deterministic({self.one_of([1, 1.75, 2.5])})",
            assign={"k": "(k + 1) % 3"},
        )

    def timing(self):
        options = {"servers": self.one_of([1, 1, 2, 3, math.inf, "k", "1 + P % 2"])}
        if self.now_and_then(2, "exponentials"):
            options |= {
                "delay": f"Exponential(rate={self.one_of(RATES)})",
                "memory": self.one_of(["enabling", "age"]),
            }
        else:
            options["delay"] = f"Deterministic({self.one_of(DELAYS)})"
            options["memory"] = self.one_of(["enabling", "enabling", "age", "age", "repeat", "resample"])
            options["on_change"] = self.one_of(["follow", "follow", "keep", "restart"])
        if self.now_and_then(2, "preemption"):
            options["preempt"] = self.one_of([True, True, "job.kind == 0", "job.work < 2"])
        if self.now_and_then(2, "speeds"):
            options["speed"] = self.one_of(SPEEDS)
        return options

    def outputs(self, places, count):
        ends = self.random.sample(places, min(len(places), self.one_of([0, 1, 1, 1, 2])))
        if self.now_and_then(2, "routes") and count == 1:
            return {self.one_of(["line[job.kind]", "line[route[job.step % 3]]", "line[k]"]): 1}
        if "joins" not in self.features:
            ends = ends[:1]
        return dict.fromkeys(ends, 2 if count == 1 and self.now_and_then(6, "joins") else count)

    def event(self, name):
        source, is_immediate = self.one_of(QUEUES), self.now_and_then(4)
        options = {"delay": "Immediate()"} if is_immediate else self.timing()
        inputs = {source: self.one_of([2, 3, "1 + k"]) if self.now_and_then(2, "batches") else 1}
        if inputs[source] != 1 and not is_immediate:
            options["servers"] = 1
        elif inputs[source] == 1 and self.now_and_then(2, "joins"):
            inputs[self.one_of([place for place in QUEUES if place != source])] = self.one_of([1, 1, 1, 2])
            options["match"] = self.one_of([None, None, "0", "job.kind"])
            if not is_immediate:  # a clock reads the partners that its token has when it is set
                options |= {"delay": f"Deterministic({self.one_of(DELAYS)})", "on_change": "keep", "speed": 1}
        if self.now_and_then(2, "guards"):
            options["guard"] = self.one_of(GUARDS)
        if self.now_and_then(5):
            options["order"] = self.one_of(ORDERS + ["random"] * 5 * (is_immediate and inputs == {source: 1}))
        # An immediate event moves tokens onward only, so that it does not loop.
        places = [place for place in QUEUES if not is_immediate or place > max(inputs)]
        options["assign"] = self.one_of([*SETS, {}])
        if self.now_and_then(4):
            count = inputs[source]
            cases = [
                f"pg.Case({weight!r}, outputs={self.outputs(places, count)}, assign={self.one_of(SETS)})"
                for weight in ("job.work", "job.kind")
            ]
            options["cases"] = f"[{', '.join(cases)}]"
        else:
            options["outputs"] = self.outputs(places, inputs[source])
        if self.now_and_then(2, "nurses"):
            self.add_nurse(inputs, options)
        if self.now_and_then(8):
            options[self.one_of(["tests", "inhibitors"])] = {self.one_of([*QUEUES, "k"]): 2}
        self.call("event", name, inputs=inputs, priority=self.one_of([0, 0, 1]), **options)

    def add_nurse(self, inputs, options):
        if list(inputs.values()) == [1] and options.get("servers", 1) == 1 and self.now_and_then(2):
            options["guard"] = self.one_of(["nurse.skill == job.kind", "nurse.skill >= job.work"])
        elif self.now_and_then(3):
            options["guard"] = self.one_of(["nurse.skill > 0", "nurse.skill != k and job.kind < 2"])
        inputs["free"] = 1
        options["outputs"] = options.get("outputs", {}) | {self.one_of(["free", "away"]): 1}
        options["assign"] |= {"nurse.jobs": "nurse.jobs + job.work"}


def token_net(seed, features=FEATURES):
    """Return a net and the script that builds it."""
    write = _Writer(seed, features)
    write.places()
    write.sources()
    for index in range(write.one_of([2, 3, 4])):
        write.event(f"e{index}")
    script, net = "\n".join(write.lines), pg.Net()
    exec(script, {"net": net, "pg": pg, "inf": math.inf})
    return net, script
