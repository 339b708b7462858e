"""The command that shows and clears the cache."""

from typing import Annotated

from typer import Option

from pwml.errors import InputError, counted
from pwml.support.cache import MB, Cache


def cache(
    clear: Annotated[bool, Option("--clear", help="Delete all that the cache holds.")] = False,
) -> None:
    """Show the cache's place and size, or clear it. It holds patients' data."""
    store = Cache.default()
    if store.folder is None:
        print("There is no cache, as this account has no home. Name a folder in PWML_CACHE.")
        return
    held = store.usage()
    entries = counted(held.entries, "entry", "entries")
    size = f"{entries}, {(held.entry_bytes + held.program_bytes) / MB:,.1f} MB"
    if clear:
        store.clear()
        if left := store.usage().entries:
            raise InputError(
                f"{left:,} of the {held.entries:,} entries in {store.folder} could not be deleted. "
                "End any pwml that is running, and check that you may write there."
            )
        print(f"Cleared {store.folder}: {size}.")
        return
    code = f", of which {held.program_bytes / MB:,.1f} MB is code" if held.program_bytes else ""
    print(f"Place: {store.folder} (PWML_CACHE)")
    print(f"Size:  {size}{code}")
    print(f"Limit: {store.limit / MB:,g} MB (PWML_CACHE_MB); the entries longest unused go first")
    print("It holds patients' measurements, P waves and scores. `pwml cache --clear` deletes it.")
