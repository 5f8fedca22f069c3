import csv
import json
import os
import shlex
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from lmpec_compare import Result, compare
from lmpec_compare.campaign.reports import statistics
from lmpec_compare.campaign.store import REPORT_FILES
from lmpec_compare.generators.families import Size, generate
from tests.support import cli, cli_json, path_of, pitfall

HOSTILE = '=1+1 <script>window.broken=1</script> [a](b) | *x* & "q" \x1b[31m\x00\n[bold]'


def hasty(problem):
    return Result("infeasible", message=HOSTILE, stats={"seconds": 1e-9, "trace": [[HOSTILE, 1, 2], 5]})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    problems = [replace(pitfall("big-m-cuts-off"), name=HOSTILE, x_names=(HOSTILE,)), pitfall("relaxation-feasible")]
    problems += [generate("paper", Size(pairs, 4, 6, 3), 0) for pairs in (10, 3, 9)]
    return folder, compare(problems, {"tree": "binary-tree", f"@{HOSTILE}": hasty}, out=folder)


def test_report_writes_the_same_files_again_from_the_store(run):
    folder = run[0]
    before = {name: (folder / name).read_bytes() for name in REPORT_FILES}
    for name in REPORT_FILES:
        (folder / name).unlink()
    printed = cli("report", folder, code=1).stdout
    assert {name: (folder / name).read_bytes() for name in REPORT_FILES} == before
    assert json.loads(before["report.json"]) == json.loads(json.dumps(run[1].to_dict()))
    assert "\x1b" not in printed
    assert "\\x1b[31m\\x00\\n[bold]" in printed


def test_a_spreadsheet_gets_text_and_numbers_but_no_formula(run):
    with (run[0] / "report.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert len(rows) == 12
    assert rows[0]["instance"].startswith("'=1+1")
    assert rows[1]["method"].startswith("'@")
    assert any(float(row["objective"] or 0) < 0 for row in rows)


def test_junit_counts_what_is_wrong(run):
    suite = ElementTree.parse(run[0] / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["12", "4", "0"]
    assert "<script>" in suite[0].get("classname")


def test_markdown_starts_with_the_conclusion_and_keeps_text_inert(run):
    text = (run[0] / "summary.md").read_text()
    assert text.splitlines()[2].startswith("**The comparison found 4 faults.** The answer is proved for 5 of 5")
    assert not any(live in text for live in ("<script>", "[a](b)", " *x* ", "(b) | "))


def test_a_fast_wrong_answer_earns_nothing(run):
    ratios, summaries = statistics.performance_ratios(run[1]), statistics.summarise(run[1])
    assert [len(found) for found in ratios.values()] == [5, 1]
    assert ratios["tree"][:4] == [1] * 4
    assert [summary[1:4] for summary in summaries] == [(5, 5, 5), (5, 5, 1)]
    assert summaries[1].penalised_seconds == pytest.approx((60.1**4 * 0.1) ** (1 / 5) - 0.1)
    assert summaries[1].mean_seconds == pytest.approx(1e-9, abs=1e-12)


def test_the_command_in_the_report_repeats_the_run():
    words = [
        "--methods",
        "bigm-pulp,mine",
        "--solver",
        "mine=tests.helpers.unruly:honest",
        "--big-m",
        "200,50",
        "--option",
        "ucpt=multipliers",
    ]
    first = cli_json("compare", path_of("big-m-cuts-off"), *words, code=1)
    again = cli_json(*shlex.split(first["instances"][0]["repeat"])[1:], code=1)
    assert again["options"] == first["options"]
    assert [result["verdict"] for result in again["instances"][0]["results"]] == ["cut_off", "confirmed"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = "headless disable-gpu disable-quic no-first-run disable-sync"
    flags += " disable-background-networking disable-component-update"
    for flag in [*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('profile')}"] + ["no-sandbox"] * (
        os.geteuid() == 0
    ):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def test_the_page_works_in_a_browser(run, browser):
    browser.get((run[0] / "report.html").as_uri())

    def column(k):
        return [cell.text for cell in browser.find_elements("css selector", f"#grid tbody td:nth-child({k})")]

    headings = browser.find_elements("css selector", "#grid th")
    assert browser.find_element("tag name", "h1").text == "The comparison found 4 faults."
    assert "<script>window.broken=1</script>" in column(1)[0]
    headings[1].click()
    assert column(2) == ["2", "2", "3", "9", "10"]
    headings[1].click()
    assert column(2) == ["10", "9", "3", "2", "2"]
    headings[4].click()
    assert [text.split()[1] for text in column(5)] == ["wrong"] * 4 + ["confirmed"]
    browser.find_element("link text", "paper-l10-n4-m6-p3-s0").click()
    assert (
        browser.find_element("css selector", "details[open] svg").get_attribute("aria-label").startswith("Best point")
    )
    assert browser.execute_script("return [window.broken, performance.getEntriesByType('resource').length]") == [
        None,
        0,
    ]
    assert browser.get_log("browser") == []


@pytest.mark.parametrize("count", [10, 23])
def test_every_method_is_in_sight_and_only_the_page_scrolls(browser, tmp_path, count):
    methods = {f"indicator-ortools-{k}": lambda problem: {"status": "limit"} for k in range(count)}
    compare([pitfall("big-m-cuts-off"), pitfall("relaxation-feasible")], methods, out=tmp_path)
    browser.set_window_size(1300, 500)
    browser.get((tmp_path / "report.html").as_uri())
    headings = [cell for cell in browser.find_elements("css selector", ".verdicts th") if "ortools" in cell.text]
    assert len(headings) == count
    assert max(cell.rect["x"] + cell.rect["width"] for cell in headings) < 1300
    scrolling = (
        "return [...document.querySelectorAll('div')].filter(div => getComputedStyle(div).overflow != 'visible')"
    )
    assert browser.execute_script(scrolling) == []


def test_the_pages_fit_a_phone(run, browser, tmp_path):
    cli("sweep", path_of("big-m-leaks"), "--values", "1,10", "--methods", "bigm-pulp", "--jobs", "0", "--out", tmp_path)
    screen = {"width": 375, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    try:
        for page in (run[0] / "report.html", tmp_path / "sweep.html"):
            browser.get(page.as_uri())
            browser.execute_script("document.querySelectorAll('details').forEach(part => part.open = true)")
            assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
            assert min(cell.size["width"] for cell in browser.find_elements("css selector", "td.prose")) > 200
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
