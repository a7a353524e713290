/* The buttons of nested inlines: add, pick, remove, move and collapse. jQuery is used only to
   talk to the admin's own widgets. */
"use strict";
{
    const page = window.nestedCrud;
    const { announce, button, groupOf, isFull, isRemoved, own, present, rowsOf, shared } = page;
    const PLACEHOLDER = "__prefix__";

    const keyOf = (row) => page.keyInput(row).value;
    const isSingle = (group) => "single" in group.dataset;
    const nextPrefix = (group) => `${group.dataset.prefix}-${group.dataset.next++}`;

    function disable(holder, action, isDisabled) {
        const element = button(holder, action);
        if (element) {
            element.disabled = isDisabled;
        }
    }

    /** Bring a group's buttons and positions in line with its rows. */
    function refresh(group) {
        const rows = present(group);
        const full = isFull(group);
        const canSwap = isSingle(group) && rows.every((row) => button(row, "remove"));
        const canLeave = "movable" in group.dataset;
        disable(group, "add", full);
        disable(group, "pick", full && !canSwap);
        own(group, ".nc-tools").forEach((tools) => (tools.hidden = rowsOf(group).length < 2));
        rowsOf(group).forEach((row, place) => {
            own(row, ".nc-order").forEach((input) => (input.value = place));
            disable(row, "up", row === rows[0] && !canLeave);
            disable(row, "down", row === rows.at(-1) && !canLeave);
            disable(row, "undo", full);
        });
    }

    function start(root) {
        page.remember(root);
        for (const group of root.querySelectorAll(".nc-group")) {
            refresh(group);
            page.makeDraggable(group);
        }
    }

    function focusFirst(...candidates) {
        candidates.find((element) => element && !element.disabled)?.focus();
    }

    function focusRow(row) {
        page.reveal(row);
        const fields = row.querySelectorAll(
            "input, textarea, select:not(.select2-hidden-accessible), .select2-selection",
        );
        const shown = [...fields].filter((field) => field.offsetParent);
        focusFirst(...shown, button(row, "remove"));
    }

    function prepopulate(row) {
        for (const rule of JSON.parse(row.dataset.prepopulated ?? "[]")) {
            const sources = rule.from.map((id) => `#${id}`);
            django.jQuery(`#${rule.id}`).prepopulate(sources, rule.length, rule.unicode);
        }
    }

    /** What the admin's scripts do for a widget when the page loads. */
    function startWidgets(row, group) {
        if (window.DateTimeShortcuts?.init && row.querySelector(".vDateField, .vTimeField")) {
            document.querySelectorAll(".datetimeshortcuts").forEach((links) => links.remove());
            window.DateTimeShortcuts.init();
        }
        for (const select of row.querySelectorAll(".selectfilter, .selectfilterstacked")) {
            const { fieldName, isStacked } = select.dataset;
            window.SelectFilter.init(select.id, fieldName, Number(isStacked));
        }
        [row, ...row.querySelectorAll(".nc-row")].forEach(prepopulate);
        announce(row, "formset:added", group);
        django.jQuery(row).find(".related-widget-wrapper select").trigger("change");
    }

    function insert(group, row) {
        page.listOf(group).append(row);
        start(row);
        refresh(group);
        startWidgets(row, group);
        focusRow(row);
    }

    function givePrefix(element, prefix) {
        for (const attribute of element.attributes) {
            if (attribute.name !== "value" && attribute.value.includes(PLACEHOLDER)) {
                attribute.value = attribute.value.replaceAll(PLACEHOLDER, prefix);
            }
        }
        // A widget may have a template of its own.
        for (const child of (element.content ?? element).children ?? []) {
            givePrefix(child, prefix);
        }
    }

    function add(group) {
        const blank = [...shared().querySelectorAll("template")].find(
            (template) => template.dataset.inline === group.dataset.inline,
        );
        const row = document.importNode(blank.content.firstElementChild, true);
        givePrefix(row, nextPrefix(group));
        page.keyInput(row).dataset.state = ""; // It was asked for, so it is not spare.
        page.fillSelects(row);
        page.catchUpWithPopups(row);
        insert(group, row);
    }

    /** On submit, the admin looks up every two-box select that it has ever started. */
    function discard(row) {
        for (const select of row.querySelectorAll(".selector-chosen select")) {
            select.removeAttribute("name");
            shared().append(select);
        }
        row.remove();
    }

    function setRemoved(row, removed) {
        const mark = own(row, ".nc-delete")[0];
        if (mark) {
            mark.checked = removed;
            row.classList.toggle("nc-removed", removed);
        }
        refresh(groupOf(row));
    }

    /** A stored row is marked, so that it can be brought back. Any other just goes. */
    function remove(group, row) {
        page.sendHome(row);
        const isStored = page.hasState(row, "listed") || page.hasState(row, "moved");
        if (isStored && own(row, ".nc-delete").length) {
            setRemoved(row, true);
        } else {
            const last = groupOf(row);
            discard(row);
            announce(document, "formset:removed", last);
            refresh(last);
        }
        const undo = row.isConnected && button(row, "undo");
        focusFirst(undo, button(group, "add"), button(group, "pick"));
    }

    function undo(group, row) {
        setRemoved(row, false);
        focusFirst(button(row, "remove"));
    }

    function move(row, step) {
        const destination = page.destination(row, step);
        if (destination) {
            page.place(row, ...destination);
        }
        const both = [button(row, "up"), button(row, "down")];
        focusFirst(...(step < 0 ? both : both.reverse()));
    }

    function address(base, parameters) {
        const url = new URL(base, window.location.href);
        Object.entries(parameters).forEach(([name, value]) => url.searchParams.set(name, value));
        return url.href;
    }

    async function fetchRow(group, id) {
        const parameters = { inline: group.dataset.inline, id, prefix: nextPrefix(group) };
        const response = await fetch(address(shared().dataset.rowUrl, parameters));
        const template = document.createElement("template");
        template.innerHTML = (await response.json()).html;
        return document.importNode(template.content.firstElementChild, true);
    }

    async function choose(group, id) {
        const status = own(group, ".nc-status")[0];
        const find = () => rowsOf(group).find((row) => keyOf(row) === id);
        let fetched;
        status.textContent = "";
        try {
            fetched = find() ? null : await fetchRow(group, id);
        } catch {
            status.textContent = shared().dataset.failure;
            return;
        }
        const known = find();
        if (isSingle(group)) {
            const others = present(group).filter((row) => row !== known);
            others.forEach((row) => setRemoved(row, true));
        }
        if (known) {
            setRemoved(known, false);
            focusRow(known);
        } else {
            insert(group, fetched);
        }
    }

    /** The search box exists only while it is open, so a long page does not pay for hundreds. */
    function pick(group) {
        const opener = button(group, "pick");
        const select = document.createElement("select");
        opener.after(select);
        opener.hidden = true;
        const box = django.jQuery(select).select2({
            ajax: {
                url: address(shared().dataset.searchUrl, { inline: group.dataset.inline }),
                data: ({ term, page }) => ({ term, page }),
                delay: 250,
            },
            language: shared().dataset.language || undefined,
            placeholder: opener.textContent,
            theme: "admin-autocomplete",
            width: "20em",
        });
        box.on("select2:select", (event) => choose(group, event.params.data.id));
        // Select2 still uses the element after it has said that it is closed.
        box.one("select2:close", () =>
            setTimeout(() => {
                const hasFocus = select.parentElement.contains(document.activeElement);
                box.select2("destroy").remove();
                opener.hidden = false;
                if (hasFocus || document.activeElement === document.body) {
                    opener.focus();
                }
            }),
        );
        box.select2("open");
        const search = document.querySelector(".select2-container--open .select2-search__field");
        search.setAttribute("aria-label", opener.textContent);
        search.focus();
    }

    const actions = {
        add,
        pick,
        remove,
        undo,
        up: (group, row) => move(row, -1),
        down: (group, row) => move(row, 1),
    };

    function fold(pressed) {
        if (pressed.matches(".nc-fold")) {
            const row = pressed.closest(".nc-row");
            page.setOpen(row, row.matches(".nc-collapsed"));
        } else {
            const rows = groupOf(pressed).querySelectorAll(".nc-row");
            rows.forEach((row) => page.setOpen(row, pressed.dataset.open === "true"));
            page.reveal(page.listOf(groupOf(pressed)));
        }
    }

    document.addEventListener("click", ({ target }) => {
        const pressed = target.closest(".nc-button");
        const title = target.closest(".nc-title");
        const folder = title?.previousElementSibling ?? target.closest(".nc-fold, .nc-fold-all");
        if (pressed) {
            actions[pressed.dataset.action](groupOf(pressed), pressed.closest(".nc-row"));
        } else if (folder) {
            fold(folder);
        }
    });

    document.addEventListener("nc:moved", (event) => refresh(event.target));

    // The first change of state comes before any other script starts a widget.
    document.addEventListener(
        "readystatechange",
        () => {
            if (shared()) {
                page.fillSelects(document);
                page.listenToPopups();
                start(shared().closest("form") ?? document.body);
            }
        },
        { once: true },
    );

    document.addEventListener("DOMContentLoaded", () => {
        document.querySelectorAll(".nc-row").forEach(prepopulate);
    });

    // Going back to the page, the browser may restore a mark that cannot be seen.
    window.addEventListener("pageshow", () => {
        for (const mark of document.querySelectorAll(".nc-delete")) {
            const row = mark.closest(".nc-row");
            if (mark.checked !== isRemoved(row)) {
                setRemoved(row, mark.checked);
            }
        }
    });
}
