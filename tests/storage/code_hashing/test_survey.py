import itertools
import runpy
import sys

import attrs
import pytest

import evoeco as ee
from evoeco.storage.code_hashing import Survey
from evoeco.storage.code_hashing.functions import source_digest
from evoeco.storage.hashing import digest

SCRIPT = '''
import argparse, dataclasses, enum, functools, logging, math, threading, typing
import attrs, networkx, numpy as np, pandas, scipy.stats
import evoeco as ee
import finch_helpers
from finch_helpers import bend

SPREAD = 0.05
WEIGHTS = np.array([1.0, 2.0])
OPTIONS = argparse.Namespace(bias=0.25, workers=4)
CONFIG = {"cost": 0.125, "job": 17}
FRAME = pandas.Series([1, 2], ["small", "large"])
KERNEL = scipy.stats.norm(0, 0.375)
GRAPH = networkx.path_graph(3)
CALLS, MEMO, COUNT = ["first"], {"old": 1}, 100
LOG, LOCK, UNUSED = logging.getLogger("finch"), threading.Lock(), 1

class Diet(enum.Enum):
    SEEDS = 11

class Pair(typing.NamedTuple):
    left: int = 12

@dataclasses.dataclass
class Island:
    area: float = 13
    def rain(self):
        return self.area * 14

ISLAND = Island(15)

@functools.lru_cache
def cached(x):
    return x ** 16

def doubled(function):
    @functools.wraps(function)
    def wrapper(*arguments):
        return 17 * function(*arguments)
    return wrapper

@doubled
def wrapped(x):
    return x + 18

def recursive(n, base=19):
    return base if n < 1 else recursive(n - 1)

def memoised(x):
    global COUNT
    COUNT += 1
    CALLS.append(x)
    if "value" not in MEMO:
        MEMO["value"] = x * 20
    return MEMO["value"]

@attrs.frozen
class Finch(ee.Type):
    beak: float = attrs.field(converter=lambda beak: min(beak, 21))
    @property
    def size(self):
        return self.beak * 22
    @functools.cached_property
    def mass(self):
        return self.beak * 23

class Base(ee.Mutation):
    limit = 24
    calls = 200
    def clip(self, x):
        Base.calls += 1
        return min(x, self.limit)
    @staticmethod
    def round(x):
        return round(x, ndigits=25)

class Step(Base):
    def __init__(self, how):
        super().__init__(0.1)
        self._step, self._seen = how, ["nobody"]
    def mutate(self, parent, rng):
        """Take a step."""
        from finch_lazy import late
        self._seen.append(parent)
        with LOCK:
            LOG.debug(f"{parent.beak:>{3}.2f} {parent!r}")
        # All the ways in which code gets at numbers.
        terms = [math.exp(one * SPREAD) for one in WEIGHTS if one in {1, 2}]
        terms += [OPTIONS.bias, CONFIG["cost"], FRAME["small"], KERNEL.rvs(), len(GRAPH)]
        terms += [Diet.SEEDS.value, Pair().left, ISLAND.rain(), cached(1), wrapped(1)]
        terms += [recursive(2), memoised(3), finch_helpers.GAIN, bend(1), late(), self._step()]
        return attrs.evolve(parent, beak=super().clip(sum(terms)))

def model(death):
    step = Step(np.vectorize(lambda: 26))
    rates = lambda finch: finch.beak + 27, lambda finch: finch.beak * death
    return [Finch("finch", 1), ee.Birth(rates[0], mutation=step), ee.Death(rates[1])]

MODEL = model(28)
'''
FILES = {
    "script": SCRIPT,
    "finch_helpers": "GAIN = 29\nSPARE = 30\ndef bend(x):\n    return x / 31\n",
    "finch_lazy": "def late():\n    return 32\n",
}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folders = (tmp_path_factory.mktemp("script") for _ in itertools.count())

    def run(old="", new="", *, source=True):
        folder = next(folders)
        assert not old or sum(text.count(old) for text in FILES.values()) == 1
        for name, text in FILES.items():
            (folder / f"{name}.py").write_text(text.replace(old, new))
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            if source:
                scope = runpy.run_path(str(folder / "script.py"), run_name="__main__")
            else:
                # On other lines, or it would be the very code whose source is known.
                exec("\n" * 500 + SCRIPT.replace(old, new), scope := {})
            found = Survey.of("the model", scope["MODEL"])
            del sys.modules["finch_helpers"], sys.modules["finch_lazy"]
        return Survey.from_json(found.to_json())

    return run


@pytest.fixture(scope="module")
def original(survey):
    return survey()


def of_another_python(survey):
    entries = (one._replace(bytecode=one.bytecode[::-1]) for one in survey.entries)
    return attrs.evolve(survey, entries=tuple(entries), python="cpython-399")


EDITS = [
    ("sum(terms)", "max(terms)", "Step.mutate"),
    ("{1, 2}", "{1, 3}", "Step.mutate"),
    ("0.05", "0.06", "SPREAD"),
    ("2.0]", "2.5]", "WEIGHTS"),
    ("0.25", "0.5", "OPTIONS.bias"),
    ("0.125", "0.5", "CONFIG['cost']"),
    ('"small", "large"', '"large", "small"', "FRAME"),
    ("0.375", "0.5", "KERNEL"),
    ("path_graph", "cycle_graph", "GRAPH"),
    ("= 11", "= 0", "Diet.SEEDS"),
    ("= 12", "= 0", "Pair._field_defaults"),
    ("* 14", "* 0", "Island.rain"),
    ("(15)", "(0)", "ISLAND"),
    ("** 16", "** 0", "cached"),
    ("17 *", "0 *", "wrapper"),
    ("+ 18", "+ 0", "wrapped"),
    ("=19", "=0", "a default of recursive"),
    ("* 20", "* 0", "memoised"),
    (", 21", ", 9", "Finch.a lambda"),
    ("* 22", "* 0", "Finch.size"),
    ("* 23", "* 0", "Finch.mass"),
    ("= 24", "= 0", "Base.limit"),
    ("ndigits=25", "digits=25", "Base.round"),
    (": 26", ": 0", "a lambda"),
    ("+ 27", "+ 0", "a lambda"),
    ("* death", "/ death", "a lambda"),
    ("(28)", "(0)", "death"),
    ("= 29", "= 0", "finch_helpers.GAIN"),
    ("/ 31", "/ 1", "bend"),
    ("return 32", "return 0", "late"),
]
HARMLESS = [
    ('"""Take a step."""', '"""Leap.\n\n        Far."""'),
    ('"""Take a step."""', "# no docstring"),
    ("def cached(x):", 'def cached(x):\n    """A docstring."""\n    # and a comment\n'),
    ("class Step(Base):", 'class Step(Base):\n    """A docstring."""'),
    ("import evoeco as ee", "\n\n# a heading\nimport evoeco as ee"),
    ("return base if n < 1 else recursive(n - 1)", "return (base if n<1 else recursive(n-1))"),
    ("def clip(self, x):", "def clip(self, x: float) -> float:"),
    ("    def mutate(", "    @(lambda f: setattr(f, 'formula', True) or f)\n    def mutate("),
    ("np.vectorize(lambda: 26)", "np.vectorize((lambda f: setattr(f, 'x', 1) or f)(lambda: 26))"),
    ("workers=4", "workers=8"),
    ('"job": 17', '"job": 18'),
    ('["first"], {"old": 1}, 100', '[], {"value": 3}, 101'),
    ("Lock(), 1", "Lock(), 2"),
    ("calls = 200", "calls = 201"),
    ("SPARE = 30", "SPARE = 0"),
]


@pytest.mark.parametrize(("old", "new", "label"), EDITS)
def test_an_edit_is_named(survey, original, old, new, label):
    edited = survey(old, new)
    assert edited.edited_since(original) == label
    assert edited.edited_since(of_another_python(original)) == label
    assert survey(old, new, source=False).edited_since(original) == label


@pytest.mark.parametrize(("old", "new"), HARMLESS)
def test_what_changes_no_number_is_no_edit(survey, original, old, new):
    edited = survey(old, new)
    for earlier in original, of_another_python(original):
        assert (edited.edited_since(earlier), edited.in_doubt_since(earlier)) == (None, None)
    assert survey(old, new, source=False).edited_since(original) is None


def test_without_a_source_another_python_leaves_a_doubt(survey):
    earlier = of_another_python(survey(source=False))
    assert survey().edited_since(earlier) is None
    assert survey().in_doubt_since(earlier) is not None
    assert survey("0.05", "0.06").edited_since(earlier) == "SPREAD"


def test_every_python_makes_the_same_survey(original):
    """So must every evoeco, or the points of existing stores are all run again."""
    lasting = digest([one.lasting for one in original.entries])
    assert lasting == "5468c06c007eaf9248368e63cfa67fef"


def test_a_file_that_was_edited_after_its_import_is_not_believed(tmp_path):
    path = tmp_path / "script.py"
    path.write_text("def kept(x):\n    return x + 101\ndef edited(x):\n    return x + 102\n")
    scope = runpy.run_path(str(path))
    path.write_text("# moved\n" + path.read_text().replace("102", "103"))
    assert source_digest(scope["kept"].__code__)
    assert not source_digest(scope["edited"].__code__)


@pytest.mark.parametrize("decorator", ["", "@attrs.frozen"])
def test_an_override_of_a_field_counts(decorator):
    def of(power):
        text = f"{decorator}\nclass Mine(ee.Competition):\n def harm(self, p): return p ** {power}"
        exec(text, scope := {"attrs": attrs, "ee": ee, "__name__": "__main__"})
        return Survey.of("it", scope["Mine"](ee.MatrixGame([[1]], ["X"]), 10))

    assert (of(1).edited_since(of(1)), of(2).edited_since(of(1))) == (None, "Mine.harm")


def test_odd_objects_are_surveyed_too():
    class Options(dict):
        __getattr__ = dict.__getitem__

    def reading(options):
        options["itself"] = options
        return lambda: options.rate

    first, same, other = (Survey.of("it", reading(Options(rate=rate))) for rate in (1, 1, 2))
    assert (same.edited_since(first), other.edited_since(first)) == (None, "options")
