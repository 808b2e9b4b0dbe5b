"""Open a local page in headless Chromium, which is kept off the network, and work its 3D viewer."""

import contextlib
import io

import numpy as np
from matplotlib.image import imread

FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
]


@contextlib.contextmanager
def chromium(program, *flags):
    """The browser at the path ``program``, started with these further flags."""
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=program, args=[*FLAGS, *flags])) as browser,
    ):
        yield browser


@contextlib.contextmanager
def opened(browser, path, prelude="", **options):
    """The file at ``path`` as a page. The JavaScript ``prelude`` runs before the page's own.

    On leaving, this asserts that the page had no error, and asked for nothing outside its own file.
    """
    problems = []

    def note_console_error(message):
        if message.type == "error":
            problems.append(message.text)

    def note_outside_request(request):
        if not request.url.startswith(("data:", path.as_uri())):
            problems.append(request.url)

    with browser.new_context(viewport={"width": 1050, "height": 900}, **options) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", note_console_error)
        page.on("pageerror", problems.append)
        page.on("request", note_outside_request)
        page.add_init_script(prelude)
        page.goto(path.as_uri())
        yield page
    assert not problems, problems


def settled(page):
    """The canvas's ``pixels[row, column, rgb]``, once the viewer has come to rest."""
    page.locator(".viewer[aria-busy=false]").wait_for()
    return imread(io.BytesIO(page.locator("canvas").screenshot()))[..., :3]


def middle(page):
    """Scroll the canvas into view, and return the x and y of its centre in pixels."""
    page.locator("canvas").scroll_into_view_if_needed()
    box = page.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, right, down):
    """Drag the mouse over the canvas by so many pixels, starting to the left of its centre and below it."""
    centre_x, centre_y = middle(page)
    x, y = centre_x - 300, centre_y + 100
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down)
    page.mouse.up()


def pin_position(page, rank):
    """The pixels rightward and downward from the canvas's centre to a hot spot, once the viewer has come to rest."""
    page.locator(".viewer[aria-busy=false]").wait_for()
    centre_x, centre_y = middle(page)
    box = page.locator(".pin").nth(rank - 1).evaluate("pin => pin.getBoundingClientRect()")
    return np.array([box["x"] - centre_x, box["y"] - centre_y])


def touch(page, *steps):
    """Put fingers on the screen, move them and lift them. Each of the ``steps`` has the x and y of every finger."""
    session = page.context.new_cdp_session(page)
    for index, fingers in enumerate(steps):
        points = [{"id": finger, "x": x, "y": y} for finger, (x, y) in enumerate(fingers)]
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if index else "touchStart", "touchPoints": points}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
