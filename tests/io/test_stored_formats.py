"""A design that an earlier release stored must open whole, and simulate to what it says."""

import json
from pathlib import Path

import pandas as pd
import pytest

import twophase

STORED = sorted(Path(__file__).parent.glob("format_*"))
OF_BUILDING_IT = ["action", "investment_eur", "added_kw", "saving_eur_mwh"]


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_stored_design_opens_whole(folder, tmp_path):
    result = twophase.simulate(twophase.read_district(folder))
    twophase.write_design(result, tmp_path / "again")
    for file in folder.glob("*.csv"):
        stored, again = (pd.read_csv(place / file.name) for place in (folder, tmp_path / "again"))
        kept = stored.columns.drop(OF_BUILDING_IT, errors="ignore")
        pd.testing.assert_frame_equal(
            again[kept], stored[kept], rtol=1e-5, atol=1e-6, check_dtype=False
        )
    stored = json.loads((folder / "summary.json").read_text())
    assert set(stored) <= set(result.summary)
    assert result.summary["pump_head_bar"] == pytest.approx(stored["pump_head_bar"])
