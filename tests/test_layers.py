"""No module imports itself through others, even inside a function or only for its types."""

from graphlib import TopologicalSorter

import grimp

from catchq.frameworks.registry import HOMES


def test_the_modules_have_no_circle():
    graph = grimp.build_graph("catchq", exclude_type_checking_imports=False, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    imports["catchq.frameworks.registry"] |= {f"catchq.frameworks.{h}.framework" for h in HOMES}
    order = list(TopologicalSorter(imports).static_order())  # its CycleError names the circle
    assert order.index("catchq.core.command") < order.index("catchq.core.result")
