import numpy as np

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.sameness import shared_audio
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music, speech


def advert(seed, seconds):
    return speech(seed, seconds, SAMPLE_RATE) + 0.4 * music(seed, seconds, SAMPLE_RATE)


def test_versions_are_the_references_that_share_much_of_their_audio(store):
    body, logo = advert(1, 15), advert(9, 3)
    ending = np.concatenate([advert(2, 2), logo])
    audio = {
        "bank": np.concatenate([body, ending]),
        "other-ending": np.concatenate([body, advert(3, 5)]),
        # Two pieces, neither of which starts on a frame of the original.
        "cut-down": np.concatenate([body[30:16_000], body[-22_000:], logo]),
        "same-logo": np.concatenate([advert(4, 17), logo]),
        "logo": logo,
        "other-price": np.concatenate([body[:40_000], advert(7, 1)[:3300], body[43_300:], ending]),
        "second-code": np.concatenate([np.zeros(2030, body.dtype), body, ending]) * 0.5,
        "unrelated": advert(5, 20),
    }
    catalogue = Catalogue(store.client)
    catalogue.add([Entry(Reference(id=n, seconds=0), make_prints([a])) for n, a in audio.items()])
    booked = catalogue.get_many(["bank", "unrelated"])
    assert shared_audio(catalogue, booked, catalogue.references()) == {
        ("bank", "other-ending"): False,
        ("bank", "cut-down"): False,
        ("bank", "other-price"): False,
        ("bank", "second-code"): True,
    }
