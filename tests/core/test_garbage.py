import gc

import pytest

from sscdiar.core.garbage import paused_collector


@pytest.mark.parametrize("was_enabled", [True, False])
def test_the_collector_is_left_as_it_was_found_even_after_an_error(was_enabled):
    @paused_collector()
    def read():
        raise ValueError(gc.isenabled())

    (gc.enable if was_enabled else gc.disable)()
    try:
        for _ in range(2):
            with pytest.raises(ValueError, match="False"):
                read()
            assert gc.isenabled() == was_enabled
    finally:
        gc.enable()
