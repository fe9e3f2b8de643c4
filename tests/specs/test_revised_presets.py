from rtthink.specs.loading import as_begun, load_spec, revise


def test_a_run_keeps_what_its_preset_said_when_it_began():
    today = load_spec("snake", overrides={"gate.iterations": 7})
    begun = revise(today, {"gate.warm_start": 64, "gate.iterations": 3}).model_copy(
        update={"game": {}}
    )
    resumed = as_begun(today, begun)
    assert (resumed.gate.warm_start, resumed.game, resumed.gate.iterations) == (64, {}, 7)
    assert as_begun(revise(today, {"gate.warm_start": 96}), begun).gate.warm_start == 96
