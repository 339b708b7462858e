"""A reviewer who talks to the application as its page does, without a browser."""

import secrets
from pathlib import Path

from pwml.review.server import make_app
from pwml.review.session import ReviewSession
from pwml.review.sources import open_input
from pwml.support.cache import Cache

TOKEN, PORT = "token", 8000
REVIEW = "cohort_review.csv"


class Reviewer:
    def __init__(self, name="Ann", source="cohort.csv", review=None, **options):
        self.name = name
        self.session = ReviewSession(open_input(Path(source), review), Cache.default(), **options)
        self.client = make_app(self.session, TOKEN, PORT).test_client()
        self.ids = {item.name: key for key, item in self.session.items.items()}

    def ask(self, path, body=None, token=TOKEN, **headers):
        return self.client.open(
            path,
            base_url=f"http://127.0.0.1:{PORT}",
            query_string={"token": token, "reviewer": self.name},
            method="POST" if body else "GET",
            json=body,
            headers=headers,
        )

    def rows(self):
        return {row["name"]: row for row in self.ask("/recordings").json["recordings"]}

    def view(self, subject):
        return self.ask(f"/recordings/{self.ids[subject]}").json

    def beats(self, subject):
        return self.ask(f"/recordings/{self.ids[subject]}/strip/0").json["beats"]

    def send(self, subject, action, **body):
        body.setdefault("step", "d" + secrets.token_hex(6))
        if "signal" not in body:
            body["signal"] = self.view(subject)["signal"]
        return self.ask(f"/recordings/{self.ids[subject]}/decisions", {"action": action, **body})

    def decide(self, subject, action, **body):
        response = self.send(subject, action, **body)
        assert response.status_code == 200, response.text
        return response.json["saved"]

    def shift(self, subject, mark, by_ms, lead=""):
        waves = self.view(subject)["waves"]
        bounds = next((each for each in waves["leads"] if each["name"] == lead), waves["joint"])
        return self.decide(subject, "shift", lead=lead, mark=mark, to_ms=bounds[mark] + by_ms)
