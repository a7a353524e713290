/* Give selects the options that the server did not render into them. */
"use strict";
{
    const { shared } = window.nestedCrud;
    const CHOICES = "available-source";

    /** A long list comes once for the whole page, and each select with its chosen options only. */
    function fillSelects(root) {
        for (const select of root.querySelectorAll("select[data-options]")) {
            const list = shared().querySelector(`template[data-options="${select.dataset.options}"]`);
            const chosen = new Set([...select.querySelectorAll("[selected]")].map((o) => o.value));
            // Options that were moved over from another select would bring its choice along.
            select.innerHTML = list.content.querySelector("select").innerHTML;
            for (const option of select.querySelectorAll("option")) {
                if (chosen.has(option.value) !== option.defaultSelected) {
                    option.selected = option.defaultSelected = chosen.has(option.value);
                }
            }
            select.removeAttribute("data-options");
        }
    }

    /** The admin's popups tell each select on the page about a row that they add or rename. They
        cannot reach into a template, so an empty select listens for each model there. */
    function listenToPopups() {
        const wrappers = [...shared().querySelectorAll("template")].flatMap((template) => [
            ...template.content.querySelectorAll("[data-model-ref]"),
        ]);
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

    Object.assign(window.nestedCrud, { catchUpWithPopups, fillSelects, listenToPopups });
}
