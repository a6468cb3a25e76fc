"""Games and points from people's own files. docs/files.md describes the layouts.

A source becomes a `Sheet` of cells, the sheet's columns get their roles, and the cells of those
columns become coalitions and numbers. A large CSV has a shorter way: `_large_csv.py`.
"""

from typing import TYPE_CHECKING

from coreproj._base import lazy_attributes

__all__: list[str] = []

if TYPE_CHECKING:
    from ._bids._from_cats import is_cats as is_cats, offers_from_cats as offers_from_cats
    from ._bids._from_json import offers_from_json as offers_from_json
    from ._bids._from_sheet import BidTable as BidTable
    from ._bids._offers import Offers as Offers
    from ._bids._words import is_header as is_header
    from ._cells._amounts import typed_amount as typed_amount
    from ._cells._delimited_text import sheet_from_text as sheet_from_text
    from ._cells._sheet import Sheet as Sheet
    from ._cells._sources import (
        JSON as JSON,
        WORKBOOK as WORKBOOK,
        content_of as content_of,
        load as load,
        text_of as text_of,
    )
    from ._games._coalitions import (
        FORMATS as FORMATS,
        as_labels as as_labels,
        in_quotes as in_quotes,
    )
    from ._games._many_games import ManyGames as ManyGames, Proposals as Proposals
    from ._games._read_game import game_from as game_from, read_game as read_game
    from ._games._special_rows import rounding_of as rounding_of
    from ._numbers._notation import is_number as is_number
    from ._settings import Settings as Settings, log_notes as log_notes, quoted as quoted
    from ._splits._read_point import (
        Role as Role,
        named_texts as named_texts,
        point_from as point_from,
        point_from_text as point_from_text,
        read_point as read_point,
    )
    from ._units import (
        NONE as NONE,
        PERCENT as PERCENT,
        one_base as one_base,
        parse_unit as parse_unit,
        units_of as units_of,
    )
else:
    __getattr__, __dir__ = lazy_attributes(
        __name__,
        {
            "is_cats": "_bids._from_cats",
            "offers_from_cats": "_bids._from_cats",
            "offers_from_json": "_bids._from_json",
            "BidTable": "_bids._from_sheet",
            "is_header": "_bids._words",
            "Offers": "_bids._offers",
            "typed_amount": "_cells._amounts",
            "sheet_from_text": "_cells._delimited_text",
            "Sheet": "_cells._sheet",
            "JSON": "_cells._sources",
            "WORKBOOK": "_cells._sources",
            "content_of": "_cells._sources",
            "load": "_cells._sources",
            "text_of": "_cells._sources",
            "FORMATS": "_games._coalitions",
            "as_labels": "_games._coalitions",
            "in_quotes": "_games._coalitions",
            "ManyGames": "_games._many_games",
            "Proposals": "_games._many_games",
            "log_notes": "_settings",
            "game_from": "_games._read_game",
            "read_game": "_games._read_game",
            "rounding_of": "_games._special_rows",
            "is_number": "_numbers._notation",
            "Settings": "_settings",
            "quoted": "_settings",
            "Role": "_splits._read_point",
            "named_texts": "_splits._read_point",
            "point_from": "_splits._read_point",
            "point_from_text": "_splits._read_point",
            "read_point": "_splits._read_point",
            "NONE": "_units",
            "PERCENT": "_units",
            "one_base": "_units",
            "parse_unit": "_units",
            "units_of": "_units",
        },
    )
