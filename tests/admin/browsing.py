"""What the browser tests of the stock admin and of the themes both do."""

#: The buttons and fields that a phone's screen cuts off, or that a box around them does.
_CLIPPED = """() => [...document.querySelectorAll('.nc-group :is(button, input, select)')]
    .filter((one) => one.offsetParent && !one.matches('.select2-hidden-accessible'))
    .filter((one) => {
        const box = one.getBoundingClientRect();
        const around = (one.closest('.nc-scroll') ?? document.body).getBoundingClientRect();
        return box.left < 0 || box.right > Math.min(around.right + 1, window.innerWidth);
    })
    .map((one) => one.name || one.textContent)"""


def clipped(tab):
    return tab.page.evaluate(_CLIPPED)


def drag(tab, prefix, target, *, below=False, drop=True):
    """Drag a row by its grip to the top or the bottom of the element with this selector."""
    mouse, grip = tab.page.mouse, tab.page.locator(f"#{prefix} .nc-grip").first
    grip.hover()
    start = grip.bounding_box()
    mouse.down()
    mouse.move(start["x"] - 20, start["y"] + 5, steps=3)
    tab.page.locator(".nc-dragged").wait_for()
    hover(tab, target, below=below)
    if drop:
        mouse.up()


def hover(tab, target, *, below=False):
    box = tab.page.locator(target).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + (box["height"] - 3 if below else 3)
    tab.page.mouse.move(x - 10, y, steps=2)
    tab.page.mouse.move(x, y, steps=2)


def lessons_by_unit(course):
    units = course.units.order_by("position")
    return [(unit.name, sorted(unit.lessons.values_list("name", flat=True))) for unit in units]
