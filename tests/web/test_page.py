"""The page, in Chromium."""

import pytest
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.support.wait import WebDriverWait

from tests.support.api import EXAMPLES
from tests.support.browser import chromium
from tests.support.servers import PATIENCE_S
from tests.support.team import COORDINATOR, MARKUP, TOKENS, http


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url):
        self.browser.switch_to.new_window("tab")  # with no token yet
        self.browser.get(url)

    def shown(self, selector, text=""):
        found = self.browser.find_elements("css selector", selector)
        return [each for each in found if each.is_displayed() and text in each.text]

    def wait(self, selector, text=""):
        patience = WebDriverWait(self.browser, PATIENCE_S, 0.2, [StaleElementReferenceException])
        return patience.until(lambda _: self.shown(selector, text), f"no {selector} with {text!r}")[0]

    def sign_in(self, token):
        self.wait("#token").send_keys(token + "\n")


@pytest.fixture(scope="module")
def page():
    with chromium() as browser:
        yield Page(browser)


def test_a_workbook_becomes_a_report_and_all_text_stays_text(page, team, book, tmp_path):
    book["thermal"]["A2"] = MARKUP
    for row in book["fuel_curves"].iter_rows(min_row=2):
        row[0].value = MARKUP
    book.create_sheet("<b>draft").append(["not a table"])
    book.save(tmp_path / "plan.xlsx")
    (tmp_path / "damaged.xlsx").write_text("not a workbook")
    page.open(team.url)
    page.sign_in(TOKENS[MARKUP])
    page.wait("#caller", f"{MARKUP} (submit)")
    page.wait("#workbook").send_keys(str(tmp_path / "damaged.xlsx"))
    page.wait("#send").click()
    page.wait("#notice", "damaged.xlsx: cannot be read")

    page.wait("#workbook").send_keys(str(tmp_path / "plan.xlsx"))
    for field, text in {"#name": MARKUP, "#gap": "10", "#minutes": "5", "#scenarios": "2"}.items():
        page.wait(field).send_keys(text)
    page.wait("#send").click()
    assert "plan.xlsx[<b>draft]: is not a table" in page.wait("#notice", f"Submitted “{MARKUP}”").text
    page.wait("#rows tr:first-child", "succeeded")
    study = team.http("rita", f"{COORDINATOR}/ListStudies").json()["studies"][0]
    assert [study["options"][key] for key in ("gap", "timeLimitS", "scenarios")] == [0.1, 300, 2]
    assert f"{study['summary']['expectedCost']:,.0f}" in page.wait("#rows tr", MARKUP).text

    page.wait("#rows tr:first-child button", "Report").click()
    browser = page.browser
    browser.switch_to.frame(page.wait("#report iframe"))
    page.wait("body.drawn")
    assert page.shown(".js-plotly-plot")
    assert browser.execute_script("return origin") == "null"  # so the page's token is out of its reach
    assert not browser.find_elements("css selector", "img[src=x]")
    browser.switch_to.default_content()
    page.wait("#close").click()
    assert (browser.title, browser.find_elements("css selector", "img, b")) == ("Headrace", [])
    assert not [line for line in browser.get_log("browser") if line["source"] != "network"]


def test_a_wrong_token_is_turned_away_and_a_reader_gets_no_form(page, team):
    page.open(team.url)
    page.sign_in("a-token-that-nobody-was-given")
    page.wait("#notice", "needs a valid bearer token")
    assert not page.shown("#studies")
    page.sign_in(TOKENS["rita"])
    page.wait("#studies")
    assert not page.shown("#submit")
    page.wait("#sign-out").click()
    page.browser.refresh()
    page.wait("#sign-in")


def test_signing_in_with_the_provider(page, team):
    page.open(team.url)
    page.wait("#provider").click()
    page.wait("#caller", "oidc:carol (submit)")
    assert page.browser.current_url == f"{team.url}/"
    page.open(f"{team.url}/?code=of-another-tab&state=unknown")
    page.wait("#notice", "not begun in this tab")


def test_a_study_appears_by_itself_and_is_cancelled_and_retried(page, idle):
    page.open(idle)
    page.wait("#studies")
    body = (EXAMPLES / "study.json").read_bytes()
    name = http(f"{idle}{COORDINATOR}/SubmitStudy", body=body).json()["name"]
    page.wait("#rows tr:first-child", name.removeprefix("studies/"))
    page.wait("#rows tr:first-child button", "Cancel").click()
    page.browser.switch_to.alert.accept()
    page.wait("#rows tr:first-child", "cancelled")
    assert http(f"{idle}{COORDINATOR}/GetStudy?name={name}").json()["state"] == "STATE_CANCELLED"
    page.wait("#rows tr:first-child button", "Retry").click()
    page.wait("#rows tr:first-child .state small", "scenario")  # what it now waits for
