"""Downloads that say in themselves that they are not whole. A plan for a part would mislead."""

from __future__ import annotations

import re

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import shown

_MORE = ("exceededTransferLimit", "has_more", "hasMore", "incomplete_results")
_NEXT_PAGE = ("@odata.nextLink", "@iot.nextLink", "nextPageToken", "next_page_token")
_TOTALS = ("totalCount", "total_count", "totalFeatures", "numberMatched", "@iot.count")
_FAILED = re.compile(r"(?i)runtime error|timed out|out of memory")


def refuse_partial(name: str, holder: object, rows: int) -> None:
    """Raise if the JSON object around some rows says that there are more, or that it failed."""
    if not isinstance(holder, dict):
        return
    refuse_remark(name, holder.get("remark"))
    if not rows and (failure := holder.get("error")):
        said = failure.get("message") if isinstance(failure, dict) else holder.get("reason")
        message = f"this download holds an error instead of rows: {shown(str(said or failure))}"
        raise Error(message, Place(name), "correct the request, and download it again")
    # ArcGIS puts its flag under `properties` in GeoJSON, and at the top in its own JSON.
    for header in (holder, holder.get("properties")):
        for title, value in header.items() if isinstance(header, dict) else ():
            more = title in _TOTALS and re.fullmatch(r"\d{1,18}", str(value)) and int(value) > rows
            if more or (title in _MORE and value is True) or (title in _NEXT_PAGE and value):
                of = f" of {int(value):,}" if more else ""
                raise Error(
                    f"this download was cut short: it ends after row {rows:,}{of}, "
                    f"and its `{title}` says that there are more",
                    Place(name),
                    "download all of it; if it comes in pages, or this part is all that you want, "
                    f"remove `{title}` from each file",
                )


def refuse_remark(name: str, remark: object) -> None:
    """Overpass answers a query that it had to give up with what it had found, and a remark."""
    if isinstance(remark, str) and _FAILED.search(remark):
        raise Error(
            f"this download was cut short: it says `{shown(remark.strip())}`",
            Place(name),
            "ask again with a larger [timeout:...] or [maxsize:...], or for a smaller area",
        )
