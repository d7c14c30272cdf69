"""Human drivers among automated vehicles."""

import pytest

from dta.network.generators import corridor, crossroads
from tests.helpers.networks import assert_same_result, chain, exit_times, flow_vph, random_town, run_real

SATURATED = crossroads(dict.fromkeys(("NB", "WB", "SB", "EB"), 2400), 2400)


def served_vph(**settings):
    return (
        flow_vph(
            run_real(SATURATED, human_drivers="reserve", **settings).trips["arrive_s"].to_numpy(), 900, 2400
        )
        / 4
    )


@pytest.mark.parametrize("model", [{}, {"step_s": 1}, {"step_s": 6, "geometry": "paper"}], ids=str)
@pytest.mark.parametrize(("share", "factor"), [(0, 1), (0.5, 1.208), (1, 1.524)])
def test_road_capacity_follows_the_mean_reaction_time(share, factor, model):
    project = chain([{"lanes": 4}, {"capacity_vph": 1800}], 4000)
    result = run_real(project, automated_share=share, automated_reaction_s=0.5, **model)
    assert flow_vph(exit_times(result, 2), 600, 3600) == pytest.approx(1800 * factor, rel=0.005)
    assert result.roads["capacity_vph"][1] == pytest.approx(1800 * factor, rel=0.001)


@pytest.mark.parametrize("step_s", ["auto", 1])
def test_human_drivers_who_reserve_take_the_regions_of_every_turn(step_s):
    humans, half, automated = (served_vph(automated_share=share, step_s=step_s) for share in (0, 0.5, 1))
    assert (humans, automated) == pytest.approx((800, 1263.2), rel=0.005)
    assert humans < half < automated


def test_the_time_in_a_region_scales_as_the_headway_does():
    assert served_vph(automated_reaction_s=0.5) == pytest.approx(1.524 * served_vph(), rel=0.02)
    assert served_vph(automated_reaction_s=0.5, automated_share=0) == served_vph(automated_share=0)


def test_the_share_changes_who_is_automated_and_not_who_travels():
    few, many, everyone = (run_real(random_town(2), automated_share=share).trips for share in (0.3, 0.7, 1))
    assert [trips["automated"].sum() for trips in (few, many, everyone)] == [270, 630, 900]
    assert many["automated"][few["automated"]].all()
    assert few[["origin", "destination", "depart_s"]].equals(everyone[["origin", "destination", "depart_s"]])


@pytest.mark.parametrize("policy", ["existing", "signals"])
def test_without_reservations_a_human_driver_is_like_a_vehicle_with_the_same_reaction_time(policy):
    project = crossroads({"NB": 900, "EB": 700}, 900)
    humans, automated = (run_real(project, policy=policy, automated_share=share) for share in (0, 1))
    automated.trips["automated"] = False
    assert_same_result(humans, automated)


def test_human_drivers_are_not_given_lanes_that_reverse_every_few_seconds_without_a_warning():
    def warned(**settings):
        notes = run_real(
            corridor(100, 0, 60), **{"policy": "mdp", "automated_share": 0.9} | settings
        ).summary["notes"]
        return any("reversal_hold_s" in note for note in notes)

    assert warned(reversal_hold_s=6) and warned(human_drivers="reserve")
    assert not (warned() or warned(reversal_hold_s=900))
    assert not (warned(automated_share=1, reversal_hold_s=6) or warned(policy="fcfs", reversal_hold_s=6))
