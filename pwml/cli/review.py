"""The command that opens the page for checking marks."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pwml.cli.options import Jobs, NoCache, Rhythm
from pwml.errors import counted


def review(
    source: Annotated[
        Path, Argument(metavar="SHEET_OR_RESULT", help="A cohort sheet, or a result's folder.")
    ],
    review: Annotated[
        Path | None,
        Option(metavar="CSV", help="The file of decisions; SHEET_review.csv by default."),
    ] = None,
    reviewer: Annotated[
        str, Option(metavar="NAME", help="Your name; otherwise the page asks for it.")
    ] = "",
    unblind: Annotated[
        bool, Option("--unblind", help="Show labels and predictions. Reports will say so.")
    ] = False,
    hide_names: Annotated[
        bool, Option("--hide-names", help="Show codes, where names give the class away.")
    ] = False,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Any free one by default.")
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
    rhythm: Rhythm = None,
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """See every subject's P waves in a browser, and correct them."""
    import threading
    import webbrowser
    from dataclasses import replace

    from pwml.errors import warn
    from pwml.review.server import serve
    from pwml.review.session import ReviewSession
    from pwml.review.sources import open_input
    from pwml.support.cache import Cache

    opened = open_input(source, review and review.expanduser().absolute())
    for sheet in opened.sheets:
        warn(*sheet.cohort.notes)
    opened = replace(opened, rhythm=rhythm or opened.rhythm)
    session = ReviewSession(
        opened, Cache.default(not no_cache), unblind=unblind, hide_names=hide_names
    )

    def announce(link: str) -> None:
        print(f"Review {counted(len(session.items), 'recording')} at {link}")
        for path in session.logs:
            print(f"Decisions go to {path}. Name it as `review` in a study, or with --review.")
        print("Ctrl-C stops the server; every decision is saved as it is made.", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    serve(session, port, reviewer, jobs, announce)
