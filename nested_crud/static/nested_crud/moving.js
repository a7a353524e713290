/* Move rows within their list, and to another parent's, by dragging and with the arrows. */
"use strict";
{
    const { announce, groupOf, homeOf, isFull, listOf, present, reveal, setOpen } =
        window.nestedCrud;

    const isOrdered = (group) => "ordered" in group.dataset;

    function accepts(group, row) {
        const from = groupOf(row);
        if (group === from) {
            return isOrdered(group);
        }
        return (
            [group, from].every((one) => "movable" in one.dataset) &&
            group.dataset.inline === from.dataset.inline &&
            !(isFull(group) || row.contains(group) || group.closest(".nc-removed"))
        );
    }

    /** Taking an element out of the page empties the frames in it, such as a rich-text editor's.
        A browser that cannot move it in place has TinyMCE put its text back and start again. */
    function relocate(row, group, next) {
        const list = listOf(group);
        if (list.moveBefore) {
            list.moveBefore(row, next);
            return;
        }
        const editors = (window.tinymce?.get() ?? []).filter((e) => row.contains(e.getElement()));
        const holders = editors.map((editor) => editor.getElement().parentElement);
        editors.forEach((editor) => editor.remove());
        list.insertBefore(row, next);
        holders.forEach((holder) => announce(holder, "formset:added", group));
    }

    /** Put a row before `next`, or at the end of the group. */
    function place(row, group, next = null) {
        const from = groupOf(row);
        if (next === row || (group === from && next === row.nextElementSibling)) {
            return;
        }
        relocate(row, group, next);
        reveal(group);
        if (isOrdered(group)) {
            group.dataset.rearranged = "";
        }
        new Set([from, group]).forEach((one) => announce(one, "nc:moved", one));
    }

    /** Where an arrow takes a row: past its neighbour, or else on to the nearest other list. */
    function destination(row, step) {
        const group = groupOf(row);
        const rows = isOrdered(group) ? present(group) : [];
        const neighbour = rows[rows.indexOf(row) + step];
        if (neighbour) {
            return [group, step < 0 ? neighbour : neighbour.nextElementSibling];
        }
        if (!("movable" in group.dataset)) {
            return null;
        }
        const groups = [...document.querySelectorAll(".nc-group[data-movable]")];
        const at = groups.indexOf(group);
        const beyond = step < 0 ? groups.slice(0, at).reverse() : groups.slice(at + 1);
        const other = beyond.find((one) => accepts(one, row));
        return other ? [other, step < 0 ? null : present(other)[0]] : null;
    }

    /** A stored row that was moved into one that is being removed is not lost with it. */
    function sendHome(removed) {
        for (const row of [...removed.querySelectorAll(".nc-row"), removed]) {
            const home = homeOf(row);
            if (home && home !== groupOf(row) && !removed.contains(home)) {
                place(row, home);
            }
        }
    }

    /* Sortable follows the pointer, but is not allowed to move the row: see relocate(). */

    let aim = null;

    function aimAt(target) {
        aim?.marked.removeAttribute("data-drop");
        aim = target;
        aim?.marked.setAttribute("data-drop", aim.side);
    }

    function onMove({ dragged, to, related, willInsertAfter }) {
        const group = groupOf(to);
        if (!accepts(group, dragged)) {
            aimAt(null);
        } else if (!related.matches(".nc-row")) {
            aimAt({ group, next: null, marked: to, side: "after" });
        } else {
            const next = willInsertAfter ? related.nextElementSibling : related;
            aimAt({ group, next, marked: related, side: willInsertAfter ? "after" : "before" });
        }
        return false;
    }

    function onStart({ item }) {
        const others = [...document.querySelectorAll(".nc-group[data-movable]")];
        for (const group of others.filter((one) => accepts(one, item))) {
            group.classList.add("nc-target");
        }
    }

    function onEnd({ item, originalEvent }) {
        const target = aim;
        aimAt(null);
        document.querySelectorAll(".nc-target").forEach((one) => one.classList.remove("nc-target"));
        // A drag that is given up with Escape ends without a drop.
        if (target && originalEvent?.type !== "dragend") {
            place(item, target.group, target.next);
        }
    }

    /** Over its own place a row stays, and over a closed row's arrow it opens that row. */
    document.addEventListener(
        "dragenter",
        ({ target }) => {
            if (window.Sortable.dragged?.contains(target)) {
                aimAt(null);
            } else if (window.Sortable.dragged && target.matches?.(".nc-fold")) {
                setOpen(target.closest(".nc-row"), true);
            }
        },
        true,
    );

    function makeDraggable(group) {
        if (isOrdered(group) || "movable" in group.dataset) {
            window.Sortable.create(listOf(group), {
                group: group.dataset.inline,
                draggable: ">.nc-row",
                handle: ".nc-grip",
                direction: "vertical",
                invertSwap: true, // Before a row over its upper half, and after it over the lower.
                ghostClass: "nc-dragged",
                fallbackOnBody: true,
                onStart,
                onMove,
                onEnd,
            });
        }
    }

    Object.assign(window.nestedCrud, { destination, makeDraggable, place, sendHome });
}
