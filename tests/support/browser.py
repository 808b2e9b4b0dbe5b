"""A local page in headless Chromium, which is kept off the network."""

import contextlib
import io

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
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as driver,
        contextlib.closing(driver.chromium.launch(executable_path=program, args=[*FLAGS, *flags])) as browser,
    ):
        yield browser


@contextlib.contextmanager
def opened(browser, path, prelude="", **options):
    """The page, which must end without an error and without having asked for anything."""
    problems = []
    with browser.new_context(viewport={"width": 1050, "height": 900}, **options) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda asked: asked.url.startswith(("data:", path.as_uri())) or problems.append(asked.url))
        page.add_init_script(prelude)
        page.goto(path.as_uri())
        yield page
    assert not problems, problems


def settled(page):
    """The canvas's pixels, once the map has come to rest."""
    page.locator(".viewer[aria-busy=false]").wait_for()
    return imread(io.BytesIO(page.locator("canvas").screenshot()))[..., :3]


def middle(page):
    page.locator("canvas").scroll_into_view_if_needed()
    box = page.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag(page, right, down):
    x, y = middle(page)
    page.mouse.move(x - 300, y + 100)
    page.mouse.down()
    page.mouse.move(x - 300 + right, y + 100 + down)
    page.mouse.up()
