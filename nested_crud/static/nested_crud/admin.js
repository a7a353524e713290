/* Add, pick, remove and reorder the rows of nested inlines. jQuery is used only to talk to the
   admin's own widgets. */
"use strict";
{
    const PLACEHOLDER = "__prefix__";
    const CHOICES = "available-source";

    const shared = () => document.getElementById("nested-crud");

    /** The elements that belong to this group or row itself, not to one nested in it. */
    function own(holder, selector) {
        const kind = holder.matches(".nc-group") ? ".nc-group" : ".nc-row";
        return [...holder.querySelectorAll(selector)].filter(
            (element) => element.parentElement.closest(kind) === holder,
        );
    }

    const rowsOf = (group) => own(group, ".nc-row");
    const isRemoved = (row) => row.classList.contains("nc-removed");
    const present = (group) => rowsOf(group).filter((row) => !isRemoved(row));
    const button = (holder, action) => own(holder, `[data-action="${action}"]`)[0];
    const keyOf = (row) => own(row, ".nc-key")[0].value;
    const isFull = (group) => present(group).length >= Number(group.dataset.max ?? Infinity);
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
        disable(group, "add", full);
        disable(group, "pick", full && !canSwap);
        rowsOf(group).forEach((row, place) => {
            own(row, ".nc-order").forEach((input) => (input.value = place));
            disable(row, "up", row === rows[0]);
            disable(row, "down", row === rows.at(-1));
            disable(row, "undo", full);
        });
    }

    function focusFirst(...candidates) {
        candidates.find((element) => element && !element.disabled)?.focus();
    }

    function focusRow(row) {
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
        if (window.DateTimeShortcuts && row.querySelector(".vDateField, .vTimeField")) {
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

    function announce(target, name, group) {
        const detail = { formsetName: group.dataset.prefix };
        target.dispatchEvent(new CustomEvent(name, { bubbles: true, detail }));
    }

    function insert(group, row) {
        own(group, ".nc-rows")[0].append(row);
        [group, ...row.querySelectorAll(".nc-group")].forEach(refresh);
        startWidgets(row, group);
        focusRow(row);
    }

    /** The admin's popups tell each select on the page about a row that they add or rename. They
        cannot reach into a template, so an empty select listens for each model there. */
    function listenToPopups() {
        const wrappers = [...document.querySelectorAll("#nested-crud > template")].flatMap(
            (template) => [...template.content.querySelectorAll("[data-model-ref]")],
        );
        for (const model of new Set(wrappers.map((wrapper) => wrapper.dataset.modelRef))) {
            const listener = shared().appendChild(document.createElement("div"));
            listener.dataset.modelRef = model;
            listener.appendChild(document.createElement("select")).dataset.context = CHOICES;
        }
    }

    function catchUpWithPopups(row) {
        for (const heard of shared().querySelectorAll("[data-model-ref] option")) {
            const model = heard.closest("[data-model-ref]").dataset.modelRef;
            const selector = `[data-model-ref="${model}"] select[data-context="${CHOICES}"]`;
            for (const select of row.querySelectorAll(selector)) {
                const known = [...select.options].find((option) => option.value === heard.value);
                (known ?? select.appendChild(new Option("", heard.value))).text = heard.text;
            }
        }
    }

    function add(group) {
        const blank = [...shared().querySelectorAll("template")].find(
            (template) => template.dataset.inline === group.dataset.inline,
        );
        const row = document.importNode(blank.content.firstElementChild, true);
        const prefix = nextPrefix(group);
        for (const element of [row, ...row.querySelectorAll("*")]) {
            for (const attribute of element.attributes) {
                if (attribute.name !== "value" && attribute.value.includes(PLACEHOLDER)) {
                    attribute.value = attribute.value.replaceAll(PLACEHOLDER, prefix);
                }
            }
        }
        catchUpWithPopups(row);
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

    /** A stored row is marked, so that it can be brought back. Any other just goes. */
    function setRemoved(row, removed) {
        const group = row.closest(".nc-group");
        const mark = own(row, ".nc-delete")[0];
        if (mark) {
            mark.checked = removed;
            row.classList.toggle("nc-removed", removed);
        } else if (removed) {
            discard(row);
            announce(document, "formset:removed", group);
        }
        refresh(group);
    }

    function remove(group, row) {
        setRemoved(row, true);
        focusFirst(button(row, "undo"), button(group, "add"), button(group, "pick"));
    }

    function undo(group, row) {
        setRemoved(row, false);
        focusFirst(button(row, "remove"));
    }

    /** The neighbour is what moves, so that the pressed button keeps the focus. */
    function move(group, row, step) {
        const rows = present(group);
        const neighbour = rows[rows.indexOf(row) + step];
        if (step < 0) {
            row.after(neighbour);
        } else {
            row.before(neighbour);
        }
        refresh(group);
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
        up: (group, row) => move(group, row, -1),
        down: (group, row) => move(group, row, 1),
    };

    document.addEventListener("click", (event) => {
        const pressed = event.target.closest(".nc-button");
        if (pressed) {
            actions[pressed.dataset.action](pressed.closest(".nc-group"), pressed.closest(".nc-row"));
        }
    });

    // Django would answer with a bare "Bad Request", and what was typed would be lost.
    document.addEventListener("submit", (event) => {
        const warning = event.target.querySelector(".nc-too-long");
        if (warning) {
            const values = [...new FormData(event.target, event.submitter).values()];
            const fields = values.filter((value) => !value.name);
            warning.hidden = fields.length <= Number(warning.dataset.limit);
            if (!warning.hidden) {
                event.preventDefault();
                warning.scrollIntoView({ block: "center" });
            }
        }
    });

    document.addEventListener("DOMContentLoaded", () => {
        document.querySelectorAll(".nc-group").forEach(refresh);
        document.querySelectorAll(".nc-row").forEach(prepopulate);
        listenToPopups();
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
