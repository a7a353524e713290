/* Grappelli has date and time pickers of its own, which it starts only when the page loads. */
"use strict";
document.addEventListener("formset:added", ({ target }) => {
    if (target.matches?.(".nc-row")) {
        window.grappelli.reinitDateTimeFields(window.grp.jQuery(target));
    }
});
