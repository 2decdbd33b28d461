"""For `-p fmus.pytest_plugin` and `pytest_plugins`: loads the plugin, unless it is there."""

import pytest

from postcapture import pytest_plugin


def pytest_addoption(parser: pytest.Parser, pluginmanager: pytest.PytestPluginManager) -> None:
    if not pluginmanager.is_registered(pytest_plugin):
        # Under the entry point's name, pytest will not load it a second time.
        is_taken = pluginmanager.is_blocked("postcapture") or pluginmanager.has_plugin(
            "postcapture"
        )
        pluginmanager.register(pytest_plugin, None if is_taken else "postcapture")
    pytest_plugin.add_options(parser, pluginmanager)
