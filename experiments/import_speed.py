"""Time `import gis` on a drawn town: a dirty street grid, and footprints without demand.

Usage: python experiments/import_speed.py [BUILDINGS]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

import twophase

BLOCK_M = 120
CORNER = np.array([500_000, 5_500_000])


def streets(blocks, random):
    """Unsplit streets from west to east; those between them miss by up to 0.8 m at each end."""
    along = np.arange(0, blocks * BLOCK_M + 1, 10)
    lines = [np.c_[along, np.full(len(along), row * BLOCK_M)] for row in range(blocks + 1)]
    for column, row in np.ndindex(blocks + 1, blocks):
        ends = np.array([row, row + 1]) * BLOCK_M + random.uniform(-0.8, 0.8, 2)
        lines.append(np.c_[np.full(7, column * BLOCK_M), np.linspace(*ends, 7)])
    return [shapely.LineString(line + CORNER) for line in lines + lines[::20]]


def footprints(count, blocks, random):
    """Two rows of five houses in each block."""
    spots = np.array(list(np.ndindex(blocks, blocks, 2, 5)))[:count]
    x = spots[:, 0] * BLOCK_M + 12 + 21 * spots[:, 3] + CORNER[0]
    y = spots[:, 1] * BLOCK_M + 16 + 74 * spots[:, 2] + random.uniform(-8, 8, count) + CORNER[1]
    return shapely.box(x, y, x + 12, y + 14)


def measure(count, folder):
    random, blocks = np.random.default_rng(0), int(np.ceil(np.sqrt(count / 10)))
    layers = {
        "streets": {"geometry": streets(blocks, random), "highway": "residential"},
        "buildings": {"geometry": footprints(count, blocks, random), "building": "house"},
    }
    for name, columns in layers.items():
        geopandas.GeoDataFrame(columns, crs=25832).to_crs(4326).to_file(folder / f"{name}.gpkg")
    plant = geopandas.GeoSeries([shapely.Point(CORNER - 20)], crs=25832).to_crs(4326)
    wall, cpu = time.perf_counter(), time.process_time()
    district = twophase.import_gis(
        folder / "streets.gpkg",
        folder / "buildings.gpkg",
        plant=(plant.x[0], plant.y[0]),
        estimate_demand=True,
    )
    district.write(folder / "district")
    return {
        "buildings": len(district.consumers),
        "pipes": len(district.pipes),
        "repairs": len(district.repairs),
        "seconds": round(time.perf_counter() - wall, 1),
        "cpu_seconds": round(time.process_time() - cpu, 1),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    with tempfile.TemporaryDirectory() as scratch:
        table = pd.DataFrame([measure(count, Path(scratch))])
    print(table.to_string(index=False))
    if len(sys.argv) == 1:
        table.to_csv(Path(__file__).parents[1] / "results" / "import_speed.csv", index=False)
