"""Files as people save them, and the limits."""

import codecs
import re
import warnings

import pytest

import petrigsmp as pg
from petrigsmp.formats import values
from petrigsmp.formats.xml import document
from tests.formats.builders import SAMPLES, edited, graphml, sample

NAMES = ["plain.graphml", "standard.pnml", "pipe.xml", "prom.pnml", "project.pnpro"]
pytestmark = pytest.mark.filterwarnings("ignore:the net has no timing")


def declaring(text, encoding):
    return edited(text, 'encoding="UTF-8"', f'encoding="{encoding}"')


SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: declaring(text, "UTF-16").encode("utf-16"),
    "utf-16, declared as utf-8": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "utf-8, declared as utf-16": lambda text: declaring(text, "utf-16").encode(),
    "utf-8, declared as latin-1": lambda text: declaring(text, "ISO-8859-1").encode(),
    "windows-1252": lambda text: declaring(text, "windows-1252").encode("cp1252"),
    "windows-1252, declared as latin-1": lambda text: declaring(text, "ISO-8859-1").encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank lines first": lambda text: "\r\n \n" + text,
    "no declaration": lambda text: text.partition("\n")[2],
    "a document type": lambda text: edited(text, "?>", '?><!-- x --><!DOCTYPE net SYSTEM "net.dtd">'),
    "spaces in text": lambda text: re.sub(r">([^<>\s][^<>]*)<", ">\n \\1\xa0\t<", text),
    "spaces in attributes": lambda text: re.sub(
        r'\b(value|marking|delay|mult|kind|x)="([^"]*)"', r'\1=" \2 "', text
    ),
    "capitals": lambda text: text.replace(">true<", ">TRUE<").replace(">false<", ">False<"),
    "3.0 tokens": lambda text: re.sub(r'(?<=[>,"])3(?=[<"])', "3.0", text),
    "decimal commas": lambda text: re.sub(r'(?<![\d.])(?<!n=")(0|2|20)\.(\d+)', r"\1,\2", text),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", NAMES)
def test_it_is_the_same_net_however_it_was_saved(load, name, how):
    assert load(SAVED[how](sample(name))) == pg.read(SAMPLES / name)


@pytest.mark.parametrize("how", ["utf-16", "crlf", "spaces in text", "capitals"])
def test_our_own_file_too(load, everything, how):
    assert load(SAVED[how](sample("version1.graphml"))) == everything


@pytest.mark.parametrize(
    ("encoding", "word"), [("windows-1251", "очередь"), ("Shift_JIS", "待ち"), ("latin2", "łódź")]
)
def test_other_scripts(load, encoding, word):
    text = declaring(sample("pipe.xml"), encoding).replace("café", word)
    assert word in load(text.encode(encoding)).places


def test_a_code_page_that_is_not_declared_is_a_guess_and_says_so(load):
    with pytest.warns(UserWarning, match="line 11 is not UTF-8.*Windows-1252"):
        assert load(sample("plain.graphml").encode("cp1252")) == pg.read(SAMPLES / "plain.graphml")


def test_a_stray_byte_does_not_garble_the_other_names(load):
    with pytest.raises(pg.FormatError, match="line 13: the file is UTF-8 but for the byte 0xE9"):
        load(sample("plain.graphml").encode().replace(b"brew", b"br\xe9w"))


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,5", 0.5), ("0,500", 0.5), ("1234,567", 1234.567), ("1,5e3", 1500), ("1.500", 1.5),
     ("1.234,5", 1234.5),
     ("1,234.5", 1234.5), ("1,234,567", 1234567), ("1 000", 1000), ("\N{MINUS SIGN}2", -2), ("1,2,3", None),
     ("1_0", None), ("nan", None), ("", None)],
)  # fmt: skip
def test_numbers(text, value):
    assert values.as_float(text) == value


@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("Exponential(rate=0,5)", pg.Exponential(rate=0.5)),
        ("Uniform(1,5)", pg.Uniform(1, 5)),
        ("Uniform(1,5, 2,5)", pg.Uniform(1.5, 2.5)),
        ("Empirical([1,2,3])", pg.Empirical([1, 2, 3])),
        ("Deterministic(`1,5` * 2,5)", pg.Deterministic("`1,5` * 2.5")),
    ],
)
def test_a_comma_in_a_formula(text, delay):
    assert values.delay(text) == delay


@pytest.mark.parametrize("delay", ["1,500", "Exponential(rate=1,500)", "Empirical([1,5, 2,5])"])
def test_a_comma_with_two_meanings_is_named(load, delay):
    with pytest.raises(pg.FormatError, match=r"line \d+: node 't': delay: '1,5.*two meanings; write 1\.5"):
        load(graphml(("t", {"kind": "event", "delay": delay})))


def test_a_comma_that_could_be_either_of_two_is_not_guessed():
    with pytest.raises(pg.NetError, match="do not fit"):
        values.delay("Uniform(1,2,3)")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n1,2", "not GraphML, PNML, PNPRO or SBML: it starts with 'a,b"),
        (b"\x1f\x8b\x08\xff", "compressed"),
        ("<svg/>", "outermost element is <svg>"),
        ("<pnml/>", "holds no net"),
        ("<project/>", "holds no net"),
        ("<graphml/>", "holds no net"),
        ('\n\n<?xml version="1.0"?>\n<pnml>\n<net></pnml>', "line 5: the XML is not well formed"),
        ("<pnml><net>", "not well formed"),
        ("<pnml/><pnml/>", "not well formed"),
        ('<?xml version="1.0" encoding="rot13"?><pnml/>', "unknown encoding, 'rot13'"),
        ('<!DOCTYPE pnml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><pnml>&b;</pnml>', "entity expansion"),
        (
            '<!DOCTYPE pnml SYSTEM "other.dtd"><pnml><net>1&unknown;</net></pnml>',
            "Entity 'unknown' not defined",
        ),
        ("<pnml>" + "<page>" * 10_000, f"nested deeper than the limit of {document.MAX_NESTING}"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_no_net(load, content, message):
    with pytest.raises(pg.FormatError, match=r"net\.xml: .*" + message):
        load(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_external_entity_is_not_opened(load, tmp_path, encoding):
    (tmp_path / "other.txt").write_text("7")
    doctype = f'<!DOCTYPE pnml [<!ENTITY x SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    text = edited(edited(sample("prom.pnml"), "<pnml>", doctype + "<pnml>"), ">3<", ">&x;<")
    with pytest.raises(pg.FormatError, match=r"line 2: .*external entities are refused"):
        load(text.encode(encoding))


def test_the_limits_on_size(load, tmp_path):
    with (tmp_path / "huge.pnml").open("wb") as file:
        file.truncate(document.MAX_BYTES + 1)
    with pytest.raises(pg.FormatError, match="larger than the limit of 1024 MiB"):
        pg.read(tmp_path / "huge.pnml")
    with pytest.raises(pg.FormatError, match="limit of 10 MB"):
        load("<pnml>" + "a" * 10_100_000 + "</pnml>")


@pytest.mark.parametrize(
    ("name", "old"), [("plain.graphml", ">0.5"), ("pipe.xml", ">0.25"), ("project.pnpro", '"0.25')]
)
def test_the_limit_on_the_depth_of_a_formula(load, name, old):
    with pytest.raises(pg.FormatError, match=r"line \d+: .*nested"):
        load(edited(sample(name), old, old[0] + "(" * 100_000 + "1" + ")" * 100_000))


def test_lines_beyond_65535_are_counted(load):
    text = edited(sample("prom.pnml"), '<place id="p1"/>', "\n" * 70_000 + '<place id="p0">\n</place>')
    with pytest.raises(pg.FormatError, match=r"line 7000[78]: place 'p0'"):
        load(text)


def test_mistakes_in_the_call(tmp_path):
    with pytest.raises(pg.FormatError, match=r"absent\.pnml: cannot be read: No such file"):
        pg.read(tmp_path / "absent.pnml")
    with pytest.raises(pg.FormatError, match="cannot be read"):
        pg.read(tmp_path)
    with pytest.raises(pg.FormatError, match="did you mean 'pm4py'"):
        pg.read(SAMPLES / "prom.pnml", dialect="pm4pi")
    with pytest.raises(pg.FormatError, match="applies to PNML only"):
        pg.read(SAMPLES / "project.pnpro", dialect="untimed")
    with pytest.raises(pg.FormatError, match=r"one of \.graphml, \.pnml, \.pnpro"):
        pg.write(pg.Net(), tmp_path / "net.xml")
    with pytest.raises(pg.FormatError, match="a net and then a path"):
        pg.write(tmp_path / "net.pnml", pg.Net())


@pytest.mark.parametrize(
    "name", ["version1.graphml", "plain.graphml", "pipe.xml", "prom.pnml", "project.pnpro"]
)
def test_a_clean_file_gives_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pg.read(SAMPLES / name).events
