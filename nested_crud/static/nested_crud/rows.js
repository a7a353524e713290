/* The rows and groups of a page, as the other scripts see them. */
"use strict";
{
    const shared = () => document.getElementById("nested-crud");

    /** The elements that belong to this group or row itself, not to one nested in it. */
    function own(holder, selector) {
        const kind = holder.matches(".nc-group") ? ".nc-group" : ".nc-row";
        return [...holder.querySelectorAll(selector)].filter(
            (element) => element.parentElement.closest(kind) === holder,
        );
    }

    const listOf = (group) => group.querySelector(".nc-rows");
    const rowsOf = (group) => [...listOf(group).children].filter((row) => row.matches(".nc-row"));
    const groupOf = (row) => row.closest(".nc-group");
    const groupsOf = (row) => own(row, ".nc-group");
    const isRemoved = (row) => row.classList.contains("nc-removed");
    const present = (group) => rowsOf(group).filter((row) => !isRemoved(row));
    const button = (holder, action) => own(holder, `[data-action="${action}"]`)[0];
    const keyInput = (row) => row.querySelector(".nc-key");
    const isFull = (group) => present(group).length >= Number(group.dataset.max ?? Infinity);

    /** The server gives "listed" to a row that its parent has, "moved" to one that another
        parent has, "own" to one that "Save as new" would copy, "edited" to one that comes back
        with changes, and "spare" to a blank one that nothing requires. */
    function hasState(row, word) {
        const { state } = keyInput(row).dataset;
        // A project's own copy of the template may give no state. Such rows are always sent.
        return (state ?? `edited ${own(row, ".nc-delete").length ? "listed" : ""}`).includes(word);
    }

    /** The group that a row was made in, which gave it the names of its fields. */
    const homeOf = (row) => document.getElementById(row.id.replace(/\d+$/, "group"));

    function announce(target, name, group) {
        const detail = { formsetName: group.dataset.prefix };
        target.dispatchEvent(new CustomEvent(name, { bubbles: true, detail }));
    }

    function setOpen(row, isOpen) {
        row.classList.toggle("nc-collapsed", !isOpen);
        own(row, ".nc-fold")[0]?.setAttribute("aria-expanded", isOpen);
    }

    /** Open whatever hides this element. */
    function reveal(element) {
        for (let above = element; above; above = above.parentElement) {
            if (above.matches(".nc-collapsed")) {
                setOpen(above, true);
            } else if (above.matches("details")) {
                above.open = true;
            }
        }
    }

    window.nestedCrud = {
        announce,
        button,
        groupOf,
        groupsOf,
        hasState,
        homeOf,
        isFull,
        isRemoved,
        keyInput,
        listOf,
        own,
        present,
        reveal,
        rowsOf,
        setOpen,
        shared,
    };
}
