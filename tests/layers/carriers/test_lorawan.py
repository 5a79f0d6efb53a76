import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensorshark_layers.carriers import LoRaWAN, Semtech, SemtechJSON, SemtechRadioPacket
from tests.layers.generic_payload.samples import EXAMPLE_1
from tests.support import analyse, hexed, rebuilt, udp, write_capture

# From the tests of github.com/anthonykirby/lora-packet and github.com/brocaar/lorawan, both MIT.
APP_KEY, NETWORK_KEY = hexed("ec925802ae430ca77fd3dd73cb2cc588"), hexed("44024241ed4ce9a68c6a8bc055233fd3")
VECTORS = [
    (
        "40f17dbe4900020001954378762b11ff0d",
        APP_KEY,
        NETWORK_KEY,
        {"device_address": 0x49BE7DF1, "fcnt": 2, "fport": 1},
        b"test",
    ),
    (
        "40f17dbe490004000155332de41a11adc072553544429ce7787707d1c316e027e7e5e334263376affb8aa17ad30075293f28dea8a20af3c5e7",
        APP_KEY,
        NETWORK_KEY,
        {"device_address": 0x49BE7DF1, "fcnt": 4, "fport": 1},
        b"The quick brown fox jumps over the lazy dog.",
    ),
    (
        "80040302010300000673070ae264d4f7e117d2c0",
        bytes(range(16, 0, -1)),
        bytes(range(1, 17)),
        {"message_type": 4, "device_address": 0x01020304, "options": hexed("067307"), "fport": 10},
        hexed("01020304"),
    ),
]
RULE = "lorawan.fport==10,gpayload,gpayload.format:df1.1,gpayload.address_size:2"
KEYS = [f"lorawan.app_key:{APP_KEY.hex()}", f"lorawan.network_key:{NETWORK_KEY.hex()}"]


@pytest.mark.parametrize(("data", "app_key", "network_key", "fields", "plain"), VECTORS)
def test_reference_frames_decrypt_and_build(data, app_key, network_key, fields, plain):
    frame = LoRaWAN(hexed(data))
    assert (frame.decrypt(app_key), frame.expected_mic(network_key)) == (plain, frame.mic)
    assert bytes(LoRaWAN(**fields).seal(plain, app_key, network_key)) == hexed(data)


def uplink(address=1, counter=1, app_key=APP_KEY, stat=1):
    frame = LoRaWAN(device_address=address, fcnt=counter % 2**16, fport=10).seal(
        EXAMPLE_1, app_key, NETWORK_KEY, counter
    )
    return SemtechRadioPacket(freq=868.1, rssi=-60, stat=stat, data=frame)


def pushed(*radio_packets):
    return udp(Semtech() / SemtechJSON(rxpk=list(radio_packets)), 1700)


def test_a_payload_is_decrypted_and_its_device_is_the_source():
    found = analyse([pushed(uplink(0x26011234))], RULE, options=KEYS)
    assert (found.values, found.readings[0].series.source, found.codes) == ([75, 24, 0], "26011234", [])
    assert [found.field(name) for name in ("semtech.rssi", "lorawan.mic_status")] == [["-60"], ["correct"]]
    assert [source.title for source in found.tree().sources] == ["Frame", "LoRaWAN", "Decrypted LoRaWAN"]


def test_each_device_may_have_its_own_key():
    keys = [f"lorawan.app_key:00000002={'22' * 16}", f"lorawan.app_key:00000001={APP_KEY.hex()}"]
    found = analyse([pushed(uplink(1), uplink(2, app_key=b"\x22" * 16), uplink(3))], RULE, options=keys)
    assert (found.values, found.codes) == ([75, 24, 0] * 2, [(1, "lorawan.encrypted")])


@pytest.mark.parametrize(
    ("radio_packet", "options", "fault"),
    [(uplink(), [KEYS[0], f"lorawan.network_key:{'00' * 16}"], "lorawan.mic"), (uplink(stat=-1), KEYS, "semtech.crc")],
)
def test_a_wrong_mic_or_crc_is_a_warning(radio_packet, options, fault):
    found = analyse([pushed(radio_packet)], RULE, options=options)
    assert (found.faults, found.field("expert.severity")) == ([(1, fault)], ["warning"])


def test_the_counter_outgrows_its_sixteen_bits():
    found = analyse([pushed(uplink(counter=counter)) for counter in (0x2FFFF, 0x30000)], RULE, options=KEYS)
    assert (found.values, found.field("lorawan.counter")) == ([75, 24, 0] * 2, ["196607", "196608"])


def test_a_frame_that_two_gateways_heard_is_a_duplicate():
    found = analyse([pushed(uplink())] * 2, RULE, options=KEYS)
    assert [reading.series.quality for reading in found.readings] == [None] * 3 + ["DUPLICATE"] * 3


def test_base64_may_lack_padding_and_mix_alphabets():
    assert SemtechRadioPacket(b'{"data": "gAQDAgEDAAAGcwcK4mTU9-EX0sA"}').data.device_address == 0x01020304


def test_broken_json_is_named_and_the_header_is_kept():
    found = analyse([udp(bytes(Semtech(token=7)) + b'{"rxpk":[{"data":', 1700)])
    assert (found.faults, found.field("semtech.token")) == ([(1, "semtech.json")], ["7"])


def test_keys_are_never_printed(cli, tmp_path):
    path = write_capture(tmp_path / "lora.pcapng", [pushed(uplink())])
    flags = ["-d", RULE, "-o", KEYS[0], "-o", KEYS[1]]
    runs = [cli(path, "-V", "-x", *flags), cli(path, "-T", "json", *flags), cli("export", path, "-w", "-", *flags)]
    runs += [
        cli(path, "-o", KEYS[0] + "00"),
        cli(path, "-o", KEYS[0].replace(":", "=")),
        cli(path, "-d", f"lorawan.fport=10,gpayload,{KEYS[0]}"),
    ]
    assert [done.returncode for done in runs] == [0, 0, 0, 2, 2, 2]
    assert not any(key.hex() in done.stdout + done.stderr for done in runs for key in (APP_KEY, NETWORK_KEY))


def test_an_acknowledgement_answers_its_token():
    assert Semtech(kind="PUSH_ACK", token=5).answers(Semtech(token=5))
    assert not Semtech(kind="PUSH_ACK", token=6).answers(Semtech(token=5))


@given(st.sampled_from([LoRaWAN, Semtech]), st.binary(min_size=1, max_size=40))
def test_any_bytes_round_trip(layer, data):
    assert rebuilt(layer(data)) == data


def test_an_empty_payload_is_no_frame_and_the_best_antenna_counts():
    body = b'{"rxpk":[{"data":"","rsig":[{"rssic":-90,"lsnr":2.5},{"rssic":-71,"lsnr":9}]}]}'
    found = analyse([udp(bytes(Semtech()) + body, 1700)])
    assert [found.field(name) for name in ("semtech.rssi", "semtech.lsnr", "lorawan")] == [["-71"], ["9"], [""]]
