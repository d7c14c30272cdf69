from dta.support.figures import minutes_between, unsigned_zeros


def test_a_narrow_range_gets_a_third_decimal():
    assert minutes_between((60, 75)) == "1.00 to 1.25"
    assert minutes_between((223.68, 223.92)) == "3.728 to 3.732"


def test_only_a_zero_loses_its_sign():
    assert unsigned_zeros("-0.0% to +0.0% (+0)") == "0.0% to 0.0% (0)"
    assert unsigned_zeros(kept := "+0.03 to -0.5 (+10.0)") == kept
