"""One module for each neighbouring package."""

#: For another package's admin class, the mixin that an admin with both its base and ours needs.
ADMIN_MIXINS = {"reversion.admin.VersionAdmin": "nested_crud.contrib.reversion.Versioning"}
#: Packages whose admin classes override the formset hooks for their own inlines only.
STOCK_ADMINS = ("django", "unfold")
