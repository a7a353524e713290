from django.apps import apps
from django.contrib import admin
from django.urls import include, path
from django.views.generic import RedirectView
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerView
from rest_framework.routers import DefaultRouter

from example_project.library import views as library
from example_project.shop import views as shop

router = DefaultRouter()
router.register("articles", library.ArticleViewSet)
router.register("books", library.BookViewSet)
router.register("tags", library.TagViewSet)
router.register("categories", library.CategoryViewSet)
router.register("orders", shop.OrderViewSet)
router.register("products", shop.ProductViewSet)
if apps.is_installed("example_project.survey"):
    from example_project.survey.views import SurveyViewSet

    router.register("surveys", SurveyViewSet)

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="api-root")),
    path("api/", include(router.urls)),
    path("api/schema/", SpectacularAPIView.as_view(), name="schema"),
    path("api/docs/", SpectacularSwaggerView.as_view(), name="swagger-ui"),
    path("graphql/", include("example_project.graphql.urls")),
    path("api-auth/", include("rest_framework.urls")),
    path("admin/", admin.site.urls),
]
