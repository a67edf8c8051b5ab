import numpy as np
import pytest
from references import DECAY_RATES, RieszModes, mittag_leffler
from scipy.special import erfcx


@pytest.mark.parametrize("alpha", DECAY_RATES)
def test_the_galerkin_modes_have_the_tabulated_rates(alpha):
    assert RieszModes(alpha).rates[:3] == pytest.approx(DECAY_RATES[alpha], abs=2e-7)


def test_mittag_leffler_has_its_closed_forms():
    z = np.geomspace(1e-3, 1e4, 20)
    assert mittag_leffler(0.5, -z) == pytest.approx(erfcx(z), abs=1e-12)
    assert mittag_leffler(1.0, -z) == pytest.approx(np.exp(-z), abs=1e-12)
