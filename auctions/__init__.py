"""Core prices for combinatorial auctions: the least revenue, and then the prices nearest to VCG's.

This is the published rule of Day and Raghavan (2007) and Day and Cramton (2012). It is no
regulator's certified software.
"""

from ._auction import Auction
from ._bids import Bid
from ._reader import auction_of as auction_of, offers_from as offers_from, read_auction
from ._result import CorePrices, Rivals, visible_package as visible_package

# The names that are imported above and not listed here serve the command and the reports.
__all__ = ["Auction", "Bid", "CorePrices", "Rivals", "read_auction"]
