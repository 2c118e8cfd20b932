"""Feed damaged input to a parser or reader: nothing but FormatError or NetError may come out, or hang.

    python tools/fuzz.py graphml --minutes 10

A net that is read must also come back whole from our GraphML, and go to the other formats or be refused.
The seeds are the samples of the tests and, if PETRIGSMP_CORPUS is set, the small files there.
"""

import argparse
import os
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import quoteattr

import petrigsmp as pg
from petrigsmp.formats.files import DIALECTS
from petrigsmp.net.syntax.parser import parse_delay, parse_expr, parse_measure

SAMPLES = Path(__file__).parents[1] / "tests" / "formats" / "samples"
ROOTS = {"graphml": b"<graphml", "pnml": b"<pnml", "pnpro": b"<project", "sbml": b"<sbml"}
TARGETS = ("expression", "greatspn-expression", "colour-expression", "pipe-expression", *ROOTS)
REWRITTEN = ("pnpro", "sbml")  # they hold a net of the same meaning, not the same net
SECONDS_TO_HANG = 10
LARGEST_SEED = 30_000

ODD_VALUES = [
    "", " ", "0", "-1", "1", "2", "0.5", "0,5", "1,000", "1e308", "1e999", "1e-320", "9" * 400, "nan", "inf",
    "true", "²", "٣", "é", "`", "``", "(", "[]", "Default,", "a,1,b", "place", "event", "inhibitor", "reset",
    "test", "#", "x", ";", ":", "=", "\n", "&#0;", "&amp;", "<a/>", "<![CDATA[1]]>",
]  # fmt: skip
FORMULAS = {
    "expression": [
        "Mixture([(1, Uniform(1, 2)), (n, Erlang(2, rate=3)), (2, scipy.stats.lognorm(0.5, scale=2))])",
        "where(a > 0 and not `b c` == 3, min(a, 2) ** -1, a // 2 % 3) if time() < 1e3 else sum([a, b])",
        "Discrete([0, 2], [0.5, 0.5])",
        "Hazard(age() * abs(sin(a)), 2)",
        "Crossing(a <= 18)",
        "Together(a, b)",
        "Sojourn([a, b], quantile=0.9)",
        "Reached(a >= 5, before=a == 0)",
        "Empirical([1, 2.5])",
        "Count([a, b[i + 1], c[:]])",
        "sum(x[b, day] * select(a, 1, 2), over=(b, c), where=link[a, b])",
        "Gamma(2, scale=floor(exp(a)))",
        "Exponential(mean=math.inf)",
        "Normal(0, 1) + 1",
    ],
    "greatspn-expression": [
        "when #P == 1 : 2; ever Min[#P, N] / 3;",
        "If[#P > 4 && !(N == 1) || True -> False, Mod[N, 2], -r]",
        "0.3*I[3] + 0.7*Triangular[1, N]",
        "Fract[1,4] * R[1,5]",
        "Erlang[r, N]",
        "TruncatedExp[0.75, 2]",
        "4*x*Exp[-2*x]",
        "Pow[x,2] * Exp[-x] / 2",
        "Pareto[2, r]",
        "Round[Sqrt[N]] + Ceil[Tan[r]]",
        "Uniform[r,N]",
        "Binomial[#P, 2] + Binomial[N, #P] / Factorial[N]",
    ],
    "colour-expression": [
        "2[x != y]<x++, All - y> + (N + 1)<c1, Low>",
        "(<All, C> - <x, Subclass[y]>)[@[0] != @C[1] && @[1] !in Low]",
        "#Pairs - Card[<Low + x-->]<d, d> + Start",
        "If[x in Low || y-- < d, CN[x], Card[#Pairs] + r]",
        "Mod[CN[x], 2] == 1 && x != c2",
        "circular e{1..N} is A + {f, g} is B",
        "Uniform[0, CN[y]]",
        "<All, d> - <c1, d>",
    ],
    "pipe-expression": [
        "Default,ceil(#(P0@Default)/2)",
        "2*#(P1) + cap(P0) - floor(0.5e1)",
        "Default,1,Red,0",
        "Red,#(P0,Default),Default,2",
    ],
}
GREATSPN_SLOTS = [
    '<transition name="T" type="GEN" delay={}/>',
    '<transition name="T" type="EXP" nservers="1" delay={}/>',
    '<transition name="T" type="EXP" nservers={}/>',
    '<transition name="T" type="IMM" weight={}/>',
    '<transition name="T" type="IMM" priority={}/>',
    '<transition name="T" type="IMM" guard={}/>',
    '<place name="Q" marking={}/>',
    '<constant name="c" consttype="INTEGER" value={}/>',
]
GREATSPN = (
    '<project><gspn><nodes><place name="P"/><constant name="N" consttype="INTEGER" value="3"/>'
    '<constant name="r" consttype="REAL" value="0.5"/>{}</nodes></gspn></project>'
)
COLOUR_SLOTS = [
    *[
        '<transition name="T"/></nodes><edges>'
        f'<arc tail="Pairs" head="T" kind="{kind}" mult={{}}/></edges><nodes>'
        for kind in ("INPUT", "INHIBITOR") * 3
    ],
    '<place name="Q" domain="CC" marking={}/>',
    '<color-class name="E" definition={}/><place name="Q" domain="E" marking="&lt;All>"/>',
]
COLOURS = (
    '<color-class name="C" definition="circular c{1..2} is Low + {d}"/>'
    '<color-class name="CC" definition="C*C"/>'
    '<color-var name="x" domain="C"/><color-var name="y" domain="C"/><place name="Pairs" domain="CC"/>'
    '<constant name="Start" domain="CC" value="N&lt;Low, d>"/>'
)
TOKEN = re.compile(r"[\w.]+|[*<>=!&|/-]+|\s+|.", re.DOTALL)
VALUE = re.compile(r'(?<==")[^"]*|(?<=>)\s*+[^<>]++(?=<)')
ELEMENT = re.compile(r"<[\w:-]++[^<>]*+(?<=/)>|<([\w:-]++)[^<>]*+>.{0,3000}?</\1>", re.DOTALL)
TAG = re.compile(r'(?<=\s)[\w.-]++="[^"]*+"')


def damage_formula(text: str, others: list[str], rng: random.Random) -> str:
    tokens = TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        start = rng.randrange(len(tokens) + 1)
        end = start + rng.choice([0, 1, 1, 1, 4])
        other = rng.choice(others)
        repeated = tokens[start:end] * rng.choice([2, 2, 30, 400])
        choices = [[], [rng.choice(ODD_VALUES)], [rng.choice(TOKEN.findall(other))], [other], repeated]
        tokens[start:end] = rng.choice(choices)
    return "".join(tokens)


def damage_file(text: str, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        pattern = rng.choice([VALUE, VALUE, VALUE, ELEMENT, TAG])
        found, other = (pattern.search(text, rng.randrange(len(text) + 1)) for _ in range(2))
        if found and other:
            choices = ["", other[0], found[0] * 2]
            if pattern is VALUE:
                choices += [rng.choice(ODD_VALUES)] * 2 + [damage_formula(found[0], [other[0] or "1"], rng)]
            text = text[: found.start()] + rng.choice(choices) + text[found.end() :]
    content = text.encode(rng.choice(["utf-8"] * 20 + ["utf-16", "cp1252"]), "replace")
    if rng.random() < 0.1:
        start = rng.randrange(rng.choice([60, len(content) + 1]))
        content = (
            content[:start] + rng.randbytes(rng.randrange(3)) + content[start + rng.choice([0, 1, 10**9]) :]
        )
    return content


def seeds(target: str) -> list[str]:
    paths = sorted(SAMPLES.glob("[a-z]*"))
    if corpus := os.environ.get("PETRIGSMP_CORPUS"):
        found = [*Path(corpus, target).glob("*"), *Path(corpus, "coloured").glob("*")]
        paths += sorted(path for path in found if path.stat().st_size < LARGEST_SEED)
    contents = [path.read_bytes() for path in paths]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name in ("standard.pnml", "prom.pnml", "plain.graphml"):
            with suppress(pg.FormatError):
                pg.write(pg.read(SAMPLES / name), written := Path(folder, f"net.{target}"))
                contents.append(written.read_bytes())
    return [content.decode(errors="replace") for content in contents if ROOTS[target] in content]


def inputs(target: str, rng: random.Random) -> Iterator[bytes]:
    """Yield damaged texts or files without end."""
    texts = FORMULAS.get(target) or seeds(target)
    pipe = (SAMPLES / "pipe.xml").read_text("utf-8")
    while True:
        if target in ROOTS:
            yield damage_file(rng.choice(texts), rng)
            continue
        text = damage_formula(rng.choice(texts), texts, rng)
        if target == "greatspn-expression":
            text = GREATSPN.format(
                rng.choice(GREATSPN_SLOTS + GREATSPN_SLOTS[:1] * 3).format(quoteattr(text))
            )
        elif target == "colour-expression":
            text = GREATSPN.format(
                COLOURS + rng.choice(GREATSPN_SLOTS + COLOUR_SLOTS).format(quoteattr(text))
            )
        elif target == "pipe-expression":
            text = pipe.replace(rng.choice(["Default,1", "Default,3", "0.25", "2*#(P1)"]), text)
        yield text.encode()


def try_formula(content: bytes, folder: Path, rng: random.Random) -> None:
    parse: Callable[[str], object] = rng.choice([parse_expr, parse_delay, parse_measure])
    value = parse(content.decode())
    try:
        back = parse(str(value))
    except pg.NetError as error:
        raise AssertionError("a formula's own text is refused") from error
    assert back.key == value.key, "a formula's own text reads as another"


def try_file(content: bytes, folder: Path, rng: random.Random) -> None:
    (folder / "input").write_bytes(content)
    dialect = rng.choice([None] * 8 + list(DIALECTS)) if b"<pnml" in content else None
    net = pg.read(folder / "input", dialect=dialect)
    extension = rng.choice(["graphml", "graphml", "pnml", "pnpro", "sbml"])
    try:
        pg.write(net, path := folder / f"output.{extension}")
    except pg.FormatError:
        assert extension != "graphml", "a net that was read cannot be written"
        return
    try:
        expected = net if extension == "graphml" else net.unfold()
        assert pg.read(path) == expected or extension in REWRITTEN, (
            f"a net does not come back from {extension}"
        )
    except pg.FormatError as error:
        # A parameter can hold a value that only a run, or the format's rules, would refuse.
        assert extension in REWRITTEN, f"our own {extension} is refused: {error}"


def outcomes(target: str, seed: int) -> Iterator[tuple[str, bytes]]:
    """Yield "read", "refused" or a traceback for one damaged input after another, with the input."""
    rng = random.Random(seed)
    attempt = try_formula if target == "expression" else try_file
    with tempfile.TemporaryDirectory() as folder:
        for content in inputs(target, rng):
            try:
                with warnings.catch_warnings(action="ignore"):
                    attempt(content, Path(folder), rng)
                outcome = "read"
            except (pg.FormatError, pg.NetError):
                outcome = "refused"
            except Exception:
                outcome = traceback.format_exc(-4)
            yield outcome, content


def _hung(*_: object) -> None:
    raise RuntimeError(f"no answer after {SECONDS_TO_HANG} s of processor time")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    signal.signal(signal.SIGVTALRM, _hung)
    deadline, counts, seen = time.monotonic() + 60 * args.minutes, Counter[str](), set()
    for outcome, content in outcomes(args.target, args.seed):
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS_TO_HANG)
        failed = outcome not in ("read", "refused")
        counts["failed" if failed else outcome] += 1
        if failed and (where := tuple(re.findall(r"line \d+, in \w+", outcome)[-2:])) not in seen:
            seen.add(where)
            with tempfile.NamedTemporaryFile(prefix=f"fuzz-{args.target}-", delete=False) as kept:
                kept.write(content)
            print(f"{kept.name}\n{outcome[-1500:]}", flush=True)
        if time.monotonic() > deadline:
            break
    print(f"{args.target}: {counts.total()} inputs, {time.process_time():.0f} s of CPU: {dict(counts)}")
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
