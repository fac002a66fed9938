"""What a person does with the page, through WebDriver: real keys, clicks and files."""

import csv
import time

from benchmarks import browsers

ENTER, ESCAPE, SHIFT, TAB, HOME = "\ue007", "\ue00c", "\ue008", "\ue004", "\ue011"
LEFT, UP, RIGHT, DOWN = "\ue012", "\ue013", "\ue014", "\ue015"

# Notes errors and each sound that is started, and taps what goes to the loudspeaker.
_WATCH = """
window.trouble = [];
window.played = [];
for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"]) {
  addEventListener(kind, (event) => trouble.push(`${kind} ${event.message ?? event.reason}`));
}
const [{ start }, { connect }] = [AudioBufferSourceNode.prototype, AudioNode.prototype];
AudioBufferSourceNode.prototype.start = function (when, offset, seconds) {
  const [first, count] = [offset, seconds].map((x) => Math.round(x * this.buffer.sampleRate));
  played.push({ when, samples: this.buffer.getChannelData(0).subarray(first, first + count) });
  start.call(this, when, offset, seconds);
};
AudioNode.prototype.connect = function (node) {
  if (node === this.context.destination) {
    connect.call(this, (window.tap ??= new AnalyserNode(this.context)));
  }
  return connect.call(this, node);
};
"""


class User:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def open(self, page, size=(1366, 650), autoplay=False):
        self.driver.get(page.as_uri())
        browsers.resize(self.driver, *size)
        self.run(f"{_WATCH} document.getElementById('autoplay').checked = arguments[0]", autoplay)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not (
            value := self.run(f"return {condition}") if isinstance(condition, str) else condition()
        ):
            assert time.monotonic() < deadline, condition
            time.sleep(0.05)
        return value

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def text(self, selector):
        return self.find(selector).text

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((x) => x.textContent)"
        return self.run(script, selector)

    def box(self, selector):
        return self.run("return arguments[0].getBoundingClientRect().toJSON()", self.find(selector))

    def actions(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.driver, duration=0)

    def press(self, *keys, shift=False):
        chain = self.actions().key_down(SHIFT) if shift else self.actions()
        chain.send_keys(*keys)
        (chain.key_up(SHIFT) if shift else chain).perform()

    def pick(self, menu, text):
        self.driver.find_element("xpath", f"//select[@id='{menu}']/option[.='{text}']").click()
        self.run("document.activeElement.blur()")  # As the page does after a real pointer.

    def point(self, selector, *shares, y=0.5, kind="mouse"):
        """Clicks at a share of an element's width, or drags from one share to another."""
        from selenium.webdriver.common.actions.action_builder import ActionBuilder
        from selenium.webdriver.common.actions.pointer_input import PointerInput

        box = self.box(selector)
        builder = ActionBuilder(self.driver, mouse=PointerInput(kind, kind), duration=0)
        for number, share in enumerate(shares):
            place = box["x"] + share * box["width"], box["y"] + y * box["height"]
            builder.pointer_action.move_to_location(*map(round, place))
            if not number:
                builder.pointer_action.pointer_down()
        builder.pointer_action.pointer_up()
        builder.perform()

    def download(self, to):
        """Moves the downloaded file there, and gives its rows."""
        self.press("d")

        def finished():
            files = list(self.downloads.iterdir())
            return (
                len(files) == 1 and files[0].suffix == ".csv" and files[0].stat().st_size and files
            )

        to.write_bytes((file := self.until(finished)[0]).read_bytes())
        file.unlink()
        return list(csv.DictReader(to.read_text(encoding="utf-8-sig").splitlines()))

    def load(self, file, answer=None):
        """Gives the page's message."""
        self.run("document.getElementById('message').textContent = ''")
        self.find("#file").send_keys(str(file))
        if answer is not None:
            self.until("document.getElementById('conflict').open")
            self.find(f"#conflict [value='{answer}']").click()
        return self.until(lambda: self.text("#message"))

    def warns_on_closing(self):
        """WebDriver answers the real question by itself, so this asks the page what it would do."""
        return self.run("return !dispatchEvent(new Event('beforeunload', { cancelable: true }))")

    def drawn(self):
        """Waits for the spectrogram, and gives the times that it shows."""
        self.until("document.querySelector('#spectrogram[aria-busy=false]')")
        return self.find("#spectrogram").get_attribute("aria-label").partition("from ")[2]
