import pytest

from topologies.model import Ixp
from topologies.places import place_ixps


def placed(**facts):
    warnings = []
    (ixp,) = place_ixps([Ixp("x", **facts)], warnings.append)
    return (ixp.lat, ixp.lon), warnings


@pytest.mark.parametrize(
    ("city", "country", "place"),
    [
        ("Sao Paulo/SP", "BR", (-23.5, -46.6)),
        ("München", "Germany", (48.1, 11.6)),
        ("Frankfurt", "DE", (50.1, 8.7)),
        ("Amsterdam, Rotterdam, Brussels", "NL", (52.4, 4.9)),
        ("London", "CA", (43.0, -81.2)),
        ("London", "", (51.5, -0.1)),
        ("Portland, ME", "USA", (43.7, -70.3)),
        ("New York", "us", (40.7, -74.0)),
        ("SYD", "AU", (-33.9, 151.2)),
    ],
)
def test_a_city_gives_the_place(city, country, place):
    assert placed(city=city, country=country, lat=0, lon=0) == (pytest.approx(place, abs=0.2), [])


def test_a_guess_is_named_in_a_warning():
    place, (warning,) = placed(name="DE-CIX Hamburg", country="DE")
    assert place == pytest.approx((53.6, 10.0), abs=0.2)
    assert warning.endswith("DE-CIX Hamburg")
    assert placed(city="Nowhere Much", country="FI")[0] == pytest.approx((60.2, 24.9), abs=0.2)


def test_an_unknown_place_is_not_zero_zero():
    assert placed(lat=0, lon=0) == ((None, None), ["no place is known, so latencies assume a typical distance: x"])
