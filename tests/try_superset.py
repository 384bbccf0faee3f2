"""Runs the dashboard in a real Superset, on the demo in PostgreSQL, and takes its screenshot.

usage: python tests/try_superset.py SUPERSET_PROGRAM SCREENSHOT.png
docs/bi_tools.md says how to install Superset. Both servers listen on loopback only.
"""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from browser import chromium
from playwright.sync_api import expect
from servers import PASSWORD, Postgres, free_port

import lesql


def set_up(superset, folder, url):
    (folder / "superset_config.py").write_text(f"SECRET_KEY = '{secrets.token_hex()}'\n")
    os.environ["SUPERSET_HOME"] = str(folder)
    os.environ["SUPERSET_CONFIG_PATH"] = str(folder / "superset_config.py")
    bundle = lesql.write_dashboard(url, folder / "dashboard.zip")
    admin = "--username admin --firstname - --lastname - --email admin@localhost --password"
    for arguments in (
        ["db", "upgrade"],
        ["fab", "create-admin", *admin.split(), PASSWORD],
        ["init"],
        ["import-dashboards", "--path", bundle, "--username", "admin"],
    ):
        subprocess.run([superset, *arguments], check=True)


def wait_for(port, server):
    while server.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.5)
    sys.exit("Superset did not start.")


def look(port, results, screenshot):
    def expect_years(sex):
        (row,) = results.rows(
            f"from plain_life_expectancy where sex = '{sex}' and age = 35 and years_since_start = 0"
        )
        years = (f"{row[name]:.1f}" for name in ("life_expectancy", "ci_lower", "ci_upper"))
        expect(page.locator("tr", has_text="".join(["35", *years]))).to_be_visible(timeout=60_000)

    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1500, "height": 1280})
        page.goto(f"http://127.0.0.1:{port}/login/?next=/superset/dashboard/1/")
        page.fill("#username", "admin")
        page.fill("#password", PASSWORD)
        page.keyboard.press("Enter")
        try:
            expect_years("female")
            for text in ("missing_cd4", "100-199"):
                expect(page.locator("td", has_text=text).first).to_be_visible(timeout=60_000)
            expect(page.locator(".dashboard-chart canvas")).to_be_visible()
            page.wait_for_timeout(2000)  # The lines are drawn slowly.
        finally:
            page.screenshot(path=screenshot)
        page.locator(".ant-select", has_text="female").click()
        page.locator(".ant-select-item").get_by_text("male", exact=True).click()
        page.get_by_role("button", name="Apply filters").click()
        expect_years("male")


def main(superset, screenshot):
    with tempfile.TemporaryDirectory() as name, Postgres().running() as postgres:
        folder, url, port = Path(name), postgres.url("postgres"), free_port()
        os.environ["PGPASSWORD"] = PASSWORD
        results = lesql.run(lesql.simulate(folder / "demo"), folder / "lesql.duckdb")
        lesql.export(results.database, url)
        set_up(superset, folder, url)
        command = [superset, "run", "--host", "127.0.0.1", "--port", str(port), "--with-threads"]
        with subprocess.Popen(command) as server:
            try:
                wait_for(port, server)
                look(port, results, screenshot)
            finally:
                server.terminate()
    print("The dashboard shows the demo's life expectancies, and its filter of sex changes them.")


if __name__ == "__main__":
    main(*sys.argv[1:])
