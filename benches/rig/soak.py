"""Mixed load on `gatepass dev`, at a fixed rate. Every answer must be right, and memory must stay flat."""

import argparse
import json
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from harness.clients import Application, Browser, forged
from harness.programs import Dev
from harness.web import Connection, Reply, Request, WrongAnswerError, with_bearer

from . import OUTPUT
from .cost import memory_mib, open_files
from .servers import start_dev

CLIENTS = 4
TOLERATED_GROWTH_MIB = 2


class Client:
    """An application and a user of its own. It sends one request every `interval` seconds."""

    def __init__(self, dev: Dev, number: int, interval: float) -> None:
        self.application = Application.create(dev.cli, dev.demo["account"], "--admin")
        self.browser = Browser.of_new_user(dev.cli, dev.demo["account"], f"user{number}@example.com")
        self.connection, self.interval, self.due, self.requests = Connection(dev.url), interval, 0.0, 0
        self.chance = random.Random(number)
        self.issue()
        self.authorize()

    def send(self, request: Request) -> Reply:
        # After a stall it catches up by one second's requests at most, so the load stays bounded.
        self.due = max(self.due, time.monotonic() - 1) + self.interval
        time.sleep(max(0, self.due - time.monotonic()))
        self.requests += 1
        return self.connection(request)

    def run(self, stop: threading.Event) -> None:
        mix = {
            self.call: 300,
            self.call_as_user: 200,
            self.issue: 150,
            self.introspect: 80,
            self.be_refused: 60,
            self.refresh: 50,
            self.revoke: 50,
            self.edit_records: 40,
            self.administer: 20,
            self.authorize: 10,
            self.sign_in: 1,
        }
        try:
            while not stop.is_set():
                self.chance.choices(list(mix), list(mix.values()))[0]()
        finally:
            stop.set()

    def issue(self) -> None:
        self.token = self.send(self.application.machine_token()).json()["access_token"]

    def authorize(self) -> None:
        self.pair = self.send(self.application.exchange(self.browser.code(self.send, self.application))).json()

    def sign_in(self) -> None:
        self.browser.cookies.clear()
        self.authorize()

    def refresh(self) -> None:
        self.pair = self.send(self.application.refresh(self.pair["refresh_token"])).json()

    def call(self) -> None:
        if self.send(with_bearer(self.token)).json()["client_id"] != self.application.client_id:
            raise WrongAnswerError("a call was put down to another application")

    def call_as_user(self) -> None:
        if self.send(with_bearer(self.pair["access_token"])).json()["user_email"] != self.browser.email:
            raise WrongAnswerError("a call was put down to another user")

    def introspect(self) -> None:
        if not self.send(self.application.post("/oauth/introspect", token=self.token)).json()["active"]:
            raise WrongAnswerError("a live token is not active")

    def be_refused(self) -> None:
        self.send(with_bearer(forged(self.token))).expect(401)
        self.send(Application(self.application.client_id, "wrong").machine_token()).expect(401)

    def revoke(self) -> None:
        self.send(self.application.post("/oauth/revoke", token=self.token)).expect(200)
        self.send(with_bearer(self.token)).expect(401)
        self.issue()

    def edit_records(self) -> None:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        record = self.send(Request("POST", "/api/v1/domains", headers, json.dumps({"name": "Sales"}))).json()
        self.send(Request("GET", "/api/v1/domains", headers)).expect(200)
        self.send(Request("DELETE", f"/api/v1/domains/{record['id']}", headers)).expect(204)

    def administer(self) -> None:
        name = self.chance.choice(["applications", "users", "usage", "audit"])
        self.send(with_bearer(self.token, f"/admin/v1/{name}")).expect(200)


def main() -> None:
    parser = argparse.ArgumentParser("benches/soak", description=__doc__)
    parser.add_argument("--seconds", type=int, default=600, help="default: 600")
    parser.add_argument("--rate", type=int, default=200, help="requests a second; default: 200")
    arguments = parser.parse_args()
    if arguments.seconds < 10 or arguments.rate < 1:
        parser.error("give at least 10 seconds, and a rate of at least 1")

    OUTPUT.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=OUTPUT) as folder, start_dev(Path(folder)) as dev:
        clients = [Client(dev, number, CLIENTS / arguments.rate) for number in range(CLIENTS)]
        stop, memory, files = threading.Event(), list[float](), list[int]()
        with ThreadPoolExecutor(CLIENTS) as pool:
            running = [pool.submit(client.run, stop) for client in clients]
            try:
                while len(memory) < arguments.seconds and not stop.wait(1):
                    memory.append(memory_mib(dev))
                    files.append(open_files(dev))
            finally:
                stop.set()
        for client in running:
            client.result()

    tenths = [slice(len(memory) * tenth // 10, len(memory) * (tenth + 1) // 10) for tenth in range(10)]
    resident, opened = ([median(samples[tenth]) for tenth in tenths] for samples in (memory, files))
    print(f"{sum(client.requests for client in clients):,} requests in {arguments.seconds} s, all answered rightly")
    print("Resident MiB, by tenth of the run:", *(f"{mib:.1f}" for mib in resident))
    print("Open files, by tenth of the run:", *(f"{count:g}" for count in opened))
    # In the first two tenths, caches fill and threads start.
    if resident[-1] > resident[2] + TOLERATED_GROWTH_MIB or opened[-1] > opened[2]:
        sys.exit("Memory or open files grew")


if __name__ == "__main__":
    main()
