import html
import os
import pty
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import cellbus
from tests.helpers import LAUNCH, MEMORY, cli, rows, two_cells, write

NAMES = ['=HYPERLINK("x"),', "</script><img src=x onerror=alert(1)>", "[bold]$\\frac$", "_hidden", "@東京"]
PROBE = """<script>
const states = [0, slider.max].map((value) => {
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
  return [document.getElementById("moment").textContent, canvas.toDataURL()];
});
slider.value = slider.max - 3;
document.getElementById("play").click();
setTimeout(() => { document.title = [states[0][0], states[1][0], states[0][1] !== states[1][1],
  [...document.images].filter((image) => image.naturalWidth).length, document.images.length,
  slider.value === slider.max && document.getElementById("play").textContent].join("|"); }, 3000);
</script>"""


def in_chromium(page):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("needs chromium on PATH")
    Path("probe.html").write_text(Path(page).read_text("utf-8").replace("</body>", PROBE + "</body>"), "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom virtual-time-budget=5000" + (" no-sandbox" if os.geteuid() == 0 else "")
    command = [browser, *(f"--{flag}" for flag in flags.split()), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={Path('profile').absolute()}", Path("probe.html").absolute().as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90, check=True).stdout
    return re.search("<title>(.*?)</title>", dom)[1].split("|"), html.unescape(dom)


def test_the_page_works_offline_and_names_stay_text():
    tables = two_cells(name="<b>net</b>", faults=[{"kind": "loss", "probability": 0.2}], run={"iterations": 60})
    for user, name in zip(tables["users"], NAMES, strict=True):
        user["name"] = name
    output = cli("run", write(tables), "--journal", "--report", "--out", "out").stdout
    assert all(name in output for name in NAMES)
    cells = {cell for file in Path("out").glob("*.csv") for row in rows(file) for cell in row.values()}
    assert "'@東京" in cells
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert not re.search(r'(src|href)="(?!data:)', Path("out/report.html").read_text("utf-8"))
    for figure in ("users", "distance", "messages", "sequence", "map", "outage", "sinr", "handovers"):
        assert Path(f"out/{figure}.png").exists()
        assert Path(f"out/{figure}.pdf").exists()

    (first, last, redrawn, loaded, images, after_play), text = in_chromium("out/report.html")
    assert first.startswith("Iteration 1:")
    assert (last, redrawn, loaded, images) == ("Iteration 60: 0 of 5 users below target", "true", "7", "7")
    assert after_play == "Play"
    assert all(name in text for name in NAMES)
    assert "cellbus run out/topology.toml" in text


def test_a_thousand_moving_users_stay_under_5_mb():
    overrides = {"layout.users": 1000, "layout.hex_rings": 0, "run.iterations": 100}
    cli("report", cellbus.run("fading-city", set=MEMORY | overrides, out="out").folder)
    assert Path("out/report.html").stat().st_size < 5e6


def stderr_on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "40"}
    with subprocess.Popen([*LAUNCH, *arguments], stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return shown.decode()


def test_progress_shows_on_a_terminal_only():
    assert cli("run", "paper-two-cell").stderr == ""
    assert re.search("Iteration|Starting agents", stderr_on_a_terminal("run", "paper-two-cell"))


def test_watch_shows_users_distance_and_counts():
    shown = stderr_on_a_terminal("run", "paper-two-cell", "--watch", "--clock", "realtime", "--iterations", "30")
    assert all(words in shown for words in ("u5", "from the equilibrium", "signalling", "delivered"))
