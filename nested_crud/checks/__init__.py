"""System checks for the setting, routed serializers and services. Admins check themselves."""
