"""Published auctions give their published prices."""

import pytest

from published_auctions import AUCTIONS


@pytest.mark.parametrize("name", AUCTIONS)
def test_the_published_prices(name):
    case = AUCTIONS[name]
    auction = case.auction()
    prices = auction.core_prices(weights=case.weights)
    assert prices.welfare == case.welfare
    assert prices.vcg == case.vcg
    assert prices.payments == pytest.approx(case.payments, rel=1e-14)
    assert prices.tied or name != "a tie of winners"
