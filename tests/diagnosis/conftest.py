import numpy as np
import pytest

from tests.fits import fit_of


@pytest.fixture
def stocks(tmp_path):
    """Six folders, each with the fit of one survey whose true added CV is 0.25."""
    rng, folders = np.random.default_rng(1), []
    for name in ("cod", "hake", "ling", "Þorskur 2024", "sole", "whiting"):
        folder = tmp_path / "stocks" / name
        folder.mkdir(parents=True)
        fit_of(rng.normal(0, np.hypot(0.2, 0.25), 20)).to_csv(folder / "fit.csv", index=False)
        folders.append(folder)
    return folders
