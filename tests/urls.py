from django.urls import include, path
from rest_framework.routers import SimpleRouter

from tests.testapp import views

router = SimpleRouter()
router.register("recipes", views.RecipeViewSet)
router.register("notes", views.NoteViewSet)
router.register("categories", views.CategoryViewSet)
router.register("orders", views.OrderViewSet)
router.register("artists", views.ArtistViewSet)
router.register("playlists", views.PlaylistViewSet)
router.register("plain-recipes", views.PlainRecipeViewSet, basename="plain-recipe")

urlpatterns = [
    path("kitchen/", include((router.urls, "kitchen"))),
    path("", include("example_project.urls")),
]
