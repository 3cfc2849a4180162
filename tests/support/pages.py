"""What the tests in a browser share."""

DESKTOP, PHONE = (1440, 900), (390, 844)


def sign_in(page, url, token):
    page.goto(url)
    page.get_by_label("Token").press_sequentially(token)
    page.keyboard.press("Enter")


def overflowing(page, selector):
    """Return the text of each such element that does not hold all of it."""
    cut = "all => all.filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.textContent)"
    return page.locator(selector).evaluate_all(cut)
