/* Send only the rows that have changed. admin/posted.py reads what this writes. */
"use strict";
{
    const { groupOf, groupsOf, hasState, homeOf, isRemoved, keyInput, rowsOf, shared } =
        window.nestedCrud;
    const CONTROLS = ".nc-key, .nc-order, .nc-delete";

    /** What the fields of each row held when the server sent it. */
    const originals = new WeakMap();
    let isWhole = false;

    /** A field's row is known by its name, since widgets move their inputs about. */
    function rowNamed(name) {
        const parts = name.replace(/^initial-/, "").split("-").slice(0, -1);
        for (; parts.length > 1; parts.pop()) {
            const row = document.getElementById(parts.join("-"));
            if (row?.matches(".nc-row")) {
                return row;
            }
        }
        return null;
    }

    function byRow(entries) {
        const rows = new Map();
        for (const entry of entries) {
            const row = rowNamed(entry[0]);
            (rows.get(row) ?? rows.set(row, []).get(row)).push(entry);
        }
        return rows;
    }

    /** One text for a row's values. A file input counts only once it has a file. */
    function digest(entries = []) {
        const pairs = entries
            .filter(([, value]) => value.name !== "")
            .map(([name, value]) => [name, value.name ?? value.replace(/\r\n?/g, "\n")]);
        return JSON.stringify(pairs.sort(([one], [other]) => one.localeCompare(other)));
    }

    /** Read from the markup, since a browser may have restored what was typed earlier. */
    function defaultValues(field) {
        if (field.options) {
            const chosen = [...field.querySelectorAll("option[selected]")];
            const sent = field.multiple || chosen.length ? chosen : [field.options[0]];
            return sent.filter(Boolean).map((option) => option.value);
        }
        if (field.type === "checkbox" || field.type === "radio") {
            return field.defaultChecked ? [field.value] : [];
        }
        return ["file", "button", "submit"].includes(field.type) ? [] : [field.defaultValue];
    }

    function remember(root) {
        const fields = [...root.querySelectorAll(":is(input, select, textarea)[name]:enabled")];
        const entries = fields
            .filter((field) => !field.matches(CONTROLS))
            .flatMap((field) => defaultValues(field).map((value) => [field.name, value]));
        const rows = byRow(entries);
        for (const row of [root, ...root.querySelectorAll(".nc-row")]) {
            originals.set(row, digest(rows.get(row)));
        }
    }

    /** The entries of one submission, sorted into those that the server needs and the rest. */
    class Submission {
        constructor(form, data) {
            const controls = new Set([...form.querySelectorAll(CONTROLS)].map((one) => one.name));
            this.fields = byRow([...data].filter(([name]) => !controls.has(name)));
            this.entries = this.fields.get(null) ?? [];
            this.shown = {};
            this.edited = [];
            this.order = {};
            for (const group of form.querySelectorAll(".nc-top")) {
                this.addGroup(group, group.dataset.prefix);
            }
            const lists = { _shown: this.shown, _edited: this.edited, _order: this.order };
            for (const [name, value] of Object.entries(lists)) {
                this.entries.push([name, JSON.stringify(value)]);
            }
        }

        /** Returns whether anything was done in it. A row from another parent gets a new index. */
        addGroup(group, prefix) {
            let next = Number(group.dataset.next);
            let isTouched = "rearranged" in group.dataset;
            const indexes = [];
            for (const row of rowsOf(group)) {
                const index = homeOf(row) === group ? Number(row.id.match(/\d+$/)[0]) : next++;
                indexes.push(index);
                isTouched = this.addRow(row, `${prefix}-${index}`) || isTouched;
            }
            if ("rearranged" in group.dataset) {
                this.order[prefix] = indexes;
            }
            return isTouched;
        }

        addRow(row, prefix) {
            const key = keyInput(row);
            const fields = this.fields.get(row) ?? [];
            const send = ([name, value]) => this.entries.push([name.replace(row.id, prefix), value]);
            const isEdited = hasState(row, "edited") || digest(fields) !== originals.get(row);
            const below = groupsOf(row).map((group) =>
                this.addGroup(group, group.dataset.prefix.replace(row.id, prefix)),
            );
            const isAsItCame =
                !(isEdited || isRemoved(row) || below.includes(true)) &&
                homeOf(row) === groupOf(row);
            if (isAsItCame && hasState(row, "spare")) {
                return false;
            }
            const isCopied = isWhole && hasState(row, "own");
            if (isAsItCame && hasState(row, "listed") && !isCopied) {
                this.shown[prefix] = key.value;
                return false;
            }
            send([key.name, key.value]);
            if (isRemoved(row)) {
                send([`${row.id}-DELETE`, "on"]);
            }
            if (isEdited || isCopied || !key.value) {
                this.edited.push(prefix);
                fields.forEach(send);
            }
            return true;
        }
    }

    function trim(form, data) {
        const { entries } = new Submission(form, data);
        new Set(data.keys()).forEach((name) => data.delete(name));
        entries.forEach(([name, value]) => data.append(name, value));
    }

    function fits(form, submitter) {
        const limit = Number(form.querySelector(".nc-too-long")?.dataset.limit ?? Infinity);
        const values = [...new FormData(form, submitter).values()];
        return values.filter((value) => !value.name).length <= limit;
    }

    /** Django would answer too many fields with a bare "Bad Request", and lose what was typed. */
    function holdBack(event) {
        const form = event.target;
        // A row that is copied is new, so its form should judge it. A shared one is only linked.
        isWhole = event.submitter?.name === "_saveasnew";
        isWhole &&= fits(form, event.submitter);
        const warning = form.querySelector(".nc-too-long");
        if (warning) {
            warning.hidden = fits(form, event.submitter);
            if (!warning.hidden) {
                event.preventDefault();
                form.prepend(warning); // Its own place may be in a tab that is closed.
                warning.scrollIntoView({ block: "center" });
            }
        }
    }

    /** Saving renumbers the rows, so Back would put what was typed into the wrong ones. */
    function forgetTyping(form) {
        for (const field of form.querySelectorAll(".nc-row :is(input, select, textarea)")) {
            field.setAttribute("autocomplete", "off");
        }
    }

    // On the window, these run after the widgets have written their values into the form.
    window.addEventListener("submit", (event) => {
        if (event.target.contains(shared())) {
            holdBack(event);
            forgetTyping(event.target);
        }
    });
    window.addEventListener("formdata", (event) => {
        if (event.target.contains(shared())) {
            trim(event.target, event.formData);
        }
    });

    Object.assign(window.nestedCrud, { remember });
}
