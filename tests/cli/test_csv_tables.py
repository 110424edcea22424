import io

import pytest

import evoeco as ee
from evoeco.cli.csv_tables import write_csv

NAMES = ["time", "time_", "replicate", "events"]
NETWORK = ee.Network(NAMES, [ee.Death(1)])
OPTIONS = {"initial": [1, 2, 3, 4], "until": 1, "seed": 1}


@pytest.mark.parametrize(
    ("result", "own"),
    [
        (ee.simulate(NETWORK, **OPTIONS), "time__"),
        (ee.ensemble(NETWORK, replicates=2, times=[0], **OPTIONS), "replicate_,time__"),
        (
            ee.ensemble(NETWORK, replicates=2, **OPTIONS),
            "replicate_,time__,reason,events_,mutations",
        ),
    ],
)
def test_no_type_doubles_a_column(result, own):
    write_csv(result, stream := io.StringIO(), mutants=False)
    assert stream.getvalue().splitlines()[0] == ",".join([own, *NAMES])
    assert result.to_pandas().reset_index().columns.is_unique
