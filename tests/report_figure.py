"""Saves a picture of the top of the sample table's report, at the path that it is given."""

import io
import sys
import tempfile
import warnings
from pathlib import Path

from headless import chromium
from PIL import Image

import lcic

DATA = Path(__file__).resolve().parent.parent / "sample_data"
WIDTH = 1200


def main(path):
    warnings.simplefilter("ignore", lcic.LcicWarning)
    train = DATA / "orders.csv"
    report = lcic.fit(train, best=True).report(DATA / "orders_new.csv", train)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        report.save(saved := Path(folder, "report.html"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400})
        page.goto(saved.as_uri())
        card = page.locator("#columns .card").first.bounding_box()
        top = {"x": 0, "y": 0, "width": WIDTH, "height": card["y"] + card["height"] + 11}
        picture = Image.open(io.BytesIO(page.screenshot(clip=top)))
    picture.convert("RGB").quantize(256).save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
