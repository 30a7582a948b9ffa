import asyncio

from daq.testing.hurried import HurriedLoop


def pytest_asyncio_loop_factories(item):
    threaded = item.path.name == "test_file.py"
    return {"loop": asyncio.SelectorEventLoop if threaded else HurriedLoop}
