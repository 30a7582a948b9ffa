"""Faults to put into the product, one at a time. A campaign that cannot find them proves nothing.

Each is a context manager in `FAULTS`. The first group is what release bafaca4 did.
"""

import asyncio
import contextlib
import functools
import math
from unittest import mock

from daq.control.alarms import Alarms
from daq.control.annunciator import Annunciator, Level
from daq.control.intent import Intent
from daq.control.interlocks import Interlock
from daq.control.latches import Latches
from daq.control.output import Output, Standing
from daq.control.procedure import Performer
from daq.core.errors import DaqError, ProtocolError
from daq.core.flags import Flag
from daq.runtime.node import memory, outputs, safe_state
from daq.runtime.node.enforcer import Enforcer
from daq.runtime.node.guardian import process as guardian
from daq.runtime.node.memory import Store
from daq.runtime.node.procedure_runner import ProcedureRunner
from daq.runtime.node.restoring import Restorer
from daq.runtime.node.run import Node
from daq.runtime.node.safe_state import SafeWriter
from daq_drivers.modbus_register import Status
from daq_drivers.watlow import WatlowF4

FAULTS = {}


def replaces(owner, name):
    """The function takes the place of `owner.name`, and is given the real one first."""

    def register(faulty):
        @functools.wraps(faulty)
        def put_in():
            real = getattr(owner, name)
            return mock.patch.object(owner, name, lambda *a, **k: faulty(real, *a, **k))

        FAULTS[faulty.__name__] = put_in
        return faulty

    return register


@replaces(SafeWriter, "attempt")
async def safe_value_needs_a_reading(real, writer, values, **options):
    """The off command is sent only after a good reading."""
    try:
        await writer._connection.open_links()
        await writer.driver.identify()
        if any((await writer.driver.read()).channel_flags.values()):
            raise ProtocolError("its sensor has failed")
    except DaqError as error:
        await writer._connection.close()
        return dict.fromkeys(values, error)
    return await real(writer, values, **options)


@replaces(Enforcer, "enforce")
async def safe_value_waits_for_the_poller(real, enforcer):
    """After an outage, the safe state waits for the poller's back-off."""
    return math.inf if enforcer.down else await real(enforcer)


@replaces(ProcedureRunner, "_to_restore")
def resume_in_the_order_of_the_file(real, runner):
    """A resume restores settings in the order of the file."""
    values = real(runner)
    return {path: values[path] for path in runner.outputs.by_path if path in values}


@replaces(ProcedureRunner, "_resume")
async def resume_with_an_instrument_away(real, runner, values):
    """A resume sets what it can reach, and says that it is done."""
    enforcers = runner.outputs.enforcers
    reached = {p: one for p, one in values.items() if not enforcers[p.partition(".")[0]].down}
    await real(runner, reached)


@replaces(Interlock, "objection")
def on_before_the_first_reading(real, interlock, path, **options):
    """An output is turned on before its interlock's sensor has ever answered."""
    unheard = interlock.fault is not None and "no reading yet" in interlock.fault.text
    return None if unheard else real(interlock, path, **options)


@replaces(guardian, "needs_takeover")
def unsafe_end_gives_up(real, record):
    """A run that ends unsafe exits, and nothing goes on trying."""
    return b'"clean":false' in record


@replaces(Node, "_notify")
def unsafe_end_tells_nobody(real, node, *message):
    """A run that ends unsafe notifies nobody."""
    if not node._outputs.ending:
        real(node, *message)


@replaces(Intent, "follow_file")
def next_start_forgets(real, intent, *file):
    """The next start has forgotten that an output was left on."""
    intent.not_safe = [path for path in intent.not_safe if path not in file[0]]
    return real(intent, *file)


@replaces(Annunciator, "urge")
def interlock_is_told_late(real, board, key, text):
    """An interlock's notification waits for the delay of the alarms."""
    if "interlock" not in key:
        return real(board, key, text)
    board.bad(key, text)
    board._alarms[key].urgent = True
    return None


@replaces(Node, "_notify")
def interlock_is_told_as_information(real, node, title, text, level):
    """An interlock's notification is typed as information."""
    real(node, title, text, Level.ALL_CLEAR if "ALARM: Interlock" in title else level)


@replaces(Output, "difference")
def heater_left_on_is_no_alarm(real, output):
    """A new run finds a heater on, and daq status exits with 0."""
    return None if output.standing is Standing.STRAY else real(output)


@replaces(Intent, "follow_file")
def edit_ends_a_latch(real, intent, paths, guarded, interlocks):
    """A latch does not survive the renaming or removal of its interlock."""
    for name in intent.latches.keys() - {*interlocks, memory.IN_DOUBT}:
        del intent.latches[name]
    return real(intent, paths, guarded, interlocks)


@replaces(Store, "_end")
def refused_record_is_not_retried(real, store, version, writing):
    """A write of control.json that the disk has refused is not tried again."""
    real(store, version, writing)
    if writing.exception():
        store._set_timer(0, None)
        asyncio.get_running_loop().call_later(0.001, setattr, store, "_stored", version)


@replaces(ProcedureRunner, "holds_schedules")
def schedule_heats_after_an_abort(real, runner):
    """After an abort, a schedule turns outputs on."""
    return real(runner) if runner.memory.phase == "interrupted" else None


@replaces(Output, "difference")
def lost_set_point_is_no_alarm(real, output):
    """A set point that the instrument has lost raises no alarm."""
    return None if output.standing is Standing.CHANGED else real(output)


@replaces(Alarms, "_judge_limit")
def over_range_blinds_a_limit(real, alarms, name, limit, reading):
    """A sensor that goes over its range under a limit alarm raises no alarm."""
    if reading.valid(limit.channel.partition(".")[2]):
        real(alarms, name, limit, reading)


@replaces(Latches, "require_free")
def low_flow_latch_is_for_ever(real, latches, path, **_):
    """A low-flow interlock with the default outputs can never be cleared."""
    real(latches, path, by_hand=False)


@replaces(WatlowF4, "read_loops")
async def watlow_ignores_input_errors(real, driver):
    """The Watlow F4 driver takes no notice of an input error."""
    loops, status = await real(driver)
    return [loop._replace(health=Flag.NONE) for loop in loops], status


@replaces(Status, "is_healthy")
def modbus_ignores_the_status(real, status, word):
    """The modbus driver does not let a status bit void a value."""
    return True


@replaces(Performer, "take_up")
def window_is_opened_anew(real, performer, windows, left):
    """An interrupted window is opened as a new one."""
    real(performer, [], left)
    for name in windows:
        performer.open_window(name)


@replaces(Performer, "take_up")
def wait_starts_again(real, performer, windows, left):
    """An interrupted wait starts again from its beginning."""
    real(performer, windows, None)


# Faults that no release has had. Each tries one more rule of the oracle.


@replaces(guardian, "needs_takeover")
def no_guardian(real, record):
    """Nothing takes over from a run that is killed."""
    return False


@replaces(Store, "stored")
async def on_without_a_record(real, store):
    """An output is turned on although the disk refuses the intent."""
    with contextlib.suppress(DaqError):
        await real(store)


@replaces(memory, "_in_doubt")
def outdated_record_is_believed(real, record, why):
    """A start believes a record that a full disk has left out of date."""
    return record or memory.Memory()


@replaces(Restorer, "_require_confirmed")
def set_again_in_any_order(real, restorer, paths):
    """A value that was lost in a break is set again before those that it may need."""


@replaces(Output, "_differ")
def key_press_is_overruled(real, output, entry, found):
    """A value that was changed at the panel is set again."""
    output.standing = Standing.UNKNOWN
    real(output, entry, found)


@replaces(Output, "observe")
def safe_value_is_not_held(real, output, found, tolerance):
    """A safe value that has been confirmed is never compared again."""
    if not (output.entry and output.entry.safe and output.standing is Standing.CONFIRMED):
        real(output, found, tolerance)


@replaces(Interlock, "_judge")
def interlock_misses_a_failed_sensor(real, interlock, reading):
    """An interlock takes an invalid reading for a good one."""
    fault = real(interlock, reading)
    return fault if fault and fault.beyond_limit else None


@replaces(safe_state, "require_identity")
def safe_value_goes_to_a_stranger(real, instrument, identity):
    """A safe value is sent to an instrument that reports another serial number."""


@replaces(outputs, "micros")
def latch_is_lifted_for_good(real, seconds):
    """An output that --despite-latch has freed never goes safe again."""
    return real(1e6)
