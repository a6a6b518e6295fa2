"""QCoDeS's and PyMeasure's own drivers, over pyvisa-py, operate the emulators."""

import time
import unittest
import warnings

import numpy as np
import pyvisa
from emulators import Emulators
from pymeasure.instruments import agilent as pm_agilent
from pymeasure.instruments import keysight as pm_keysight
from pymeasure.instruments import yokogawa as pm_yokogawa
from qcodes.instrument import Instrument
from qcodes.instrument_drivers import Keysight, agilent, tektronix, yokogawa

LINES = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
RESONATOR = 7.2e9


class OverSockets(unittest.TestCase):
    transport = "socket"

    def setUp(self):
        warnings.simplefilter("ignore")
        self.rack = self.enterContext(Emulators("--analyzer", "--generator", "n5183b", "--transport", self.transport))
        self.addCleanup(Instrument.close_all)

    def qcodes(self, cls, name, **options):
        return cls(name, self.rack.address(name), visalib="@py", **options)

    def pymeasure(self, cls, name, **options):
        instrument = cls(self.rack.address(name), **(options or LINES))
        self.addCleanup(instrument.adapter.close)
        return instrument

    def assert_no_errors(self, *instruments):
        for instrument in instruments:
            self.assertIn('0,"No error"', instrument.ask("SYST:ERR?"))

    def test_qcodes_generators(self):
        psg, mxg = self.qcodes(agilent.AgilentE8257D, "drive"), self.qcodes(Keysight.KeysightN5183B, "lo")
        for source, output in [(psg, psg.output_enabled), (mxg, mxg.rf_output)]:
            source.frequency(5.123456789e9)
            source.power(-7.5)
            output("on")
            self.assertAlmostEqual(source.frequency(), 5.123456789e9, delta=1)
            self.assertEqual(source.power(), -7.5)
            self.assertEqual(self.rack.outputs(source.name), [False, True])
        psg.phase(30)
        self.assertAlmostEqual(psg.phase(), 30, places=3)
        self.assert_no_errors(psg, mxg)
        psg.write("POW 40")
        self.assertIn("clipped", psg.ask("SYST:ERR?"))
        self.assertEqual(psg.power(), 25)

    def test_qcodes_dc_source(self):
        dc = self.qcodes(yokogawa.YokogawaGS200, "dc", terminator="\r\n")
        dc.voltage_range(10)
        dc.output("on")
        dc.voltage(2.5)
        dc.ramp_voltage(2.0, 0.25, 0.05)
        self.assertEqual(dc.voltage(), 2.0)
        self.assert_no_errors(dc)
        dc.write("SOUR:RANG 1")
        self.assertEqual(dc.voltage(), 0, "a range that is too small zeroes the level")
        dc.write("SOUR:FUNC CURR")
        self.assertEqual(dc.ask("OUTP?"), "0", "a change of function switches the output off")

    def test_qcodes_analyzer_finds_the_resonator(self):
        vna = self.qcodes(Keysight.KeysightN5245A, "vna")
        for parameter, value in [("start", 7.19e9), ("stop", 7.21e9), ("points", 201), ("if_bandwidth", 90)]:
            vna.parameters[parameter](value)
        vna.power(-20)
        vna.trace("S21")
        dip = np.linspace(7.19e9, 7.21e9, 201)[np.argmin(abs(vna.polar()))]
        self.assertAlmostEqual(dip, RESONATOR, delta=2e5)
        self.assertEqual(vna.if_bandwidth(), 100)
        self.assert_no_errors(vna)

    def test_qcodes_awg_and_scope_see_a_read_out_pulse(self):
        awg = self.qcodes(tektronix.TektronixAWG5014, "awg", terminator="\n")
        scope = self.qcodes(tektronix.TektronixDPO7000, "scope")
        for name, frequency, power in [("readout", 7.25e9, -20), ("lo", 7.2e9, 10)]:
            source = self.qcodes(Keysight.KeysightN5183B, name)
            source.frequency(frequency)
            source.power(power)
            source.write("PULM:SOUR EXT")
            source.pulse_modulation("on" if name == "readout" else "off")
            source.rf_output("on")
            source.ask("*OPC?")
        times = np.arange(4000)
        low, trigger, gate = 0 * times, 1 * (abs(times - 110) <= 10), 1 * (abs(times - 1600) < 500)
        awg.clock_freq(1e9)
        awg.send_waveform_to_list(np.zeros(4000), low, gate, "gate")
        awg.send_waveform_to_list(np.zeros(4000), trigger, low, "trigger")
        awg.ch1.waveform("gate")
        awg.ch2.waveform("trigger")
        awg.ch1.state(1)
        awg.ch2.state(1)
        self.assertEqual(awg.run(), "Running")
        scope.write("HOR:MODE MAN;POS 0;MODE:SAMPLER 1E9;RECO 3000;:DAT:STOP 3000;:CH1:TER 50;:WFMO:BYT_NR 2")
        scope.write("TRIG:AUXL 0.5;A:MODE NORM;EDGE:SOU AUX;:ACQ:MODE AVE;NUMAV 10000;STOPA SEQ;STATE ON")
        while scope.ask("BUSY?") != "0":
            time.sleep(0.01)
        volts = scope.channel[0].waveform.trace()
        self.assertGreater(volts[1200:1900].std(), 10 * volts[:900].std())
        self.assertEqual(np.argmax(abs(np.fft.rfft(volts))), 150, "50 MHz in a record of 3 µs")
        self.assertEqual(scope.ask("*ESR?"), "0")

    def test_pymeasure_generator_and_dc_source(self):
        source = self.pymeasure(pm_agilent.Agilent8257D, "drive")
        source.frequency, source.power, source.pulse_source = 5e9, -3, "external"
        source.enable()
        self.assertEqual((source.frequency, source.power, source.is_enabled), (5e9, -3, True))
        dc = self.pymeasure(pm_yokogawa.YokogawaGS200, "dc")
        dc.source_mode, dc.source_range, dc.source_level, dc.source_enabled = "voltage", 1, 0.1, True
        self.assertEqual(dc.source_level, 0.1)
        self.assertEqual(self.rack.outputs("dc"), [0, 0.1])
        self.assert_no_errors(source, dc)

    def test_pymeasure_analyzer_finds_the_resonator(self):
        vna = self.pymeasure(pm_keysight.KeysightPNA, "vna", visa_library="@py", write_termination="\n")
        vna.write("CALC:PAR:MOD:EXT 'S21';:SENS:FREQ:CENT 7.2 GHz;SPAN 20 MHz;:SENS:BAND 100;:SOUR:POW -20")
        trace = vna.ch_1.tr_1
        real, imaginary = np.asarray(trace.y_data_complex).T
        self.assertAlmostEqual(trace.x_data[np.argmin(np.hypot(real, imaginary))], RESONATOR, delta=2e5)


class OverVxi11(OverSockets):
    transport = "vxi11"


class OverGpib(unittest.TestCase):
    def test_pymeasure_7651_behind_a_gateway(self):
        with Emulators("--dc", "yoko7651", "--transport", "gateway") as rack:
            dc = pm_yokogawa.Yokogawa7651(rack.address("dc"), **LINES)
            dc.enable_source()
            dc.source_voltage = 0.1
            self.assertEqual((dc.source_voltage, bool(dc.source_enabled)), (0.1, True))
            dc.write("S0.5")
            self.assertEqual(dc.source_voltage, 0.1, "a level waits for its E")
            dc.adapter.connection.clear()
            self.assertFalse(dc.source_enabled, "a device clear drops the output")
            dc.adapter.close()

    def test_pyvisa_through_a_prologix_adapter(self):
        with Emulators("--transport", "prologix") as rack:
            manager = pyvisa.ResourceManager("@py")
            with manager.open_resource(rack.instruments["drive"]["adapter"]):
                drive, lo = (manager.open_resource(rack.address(name)) for name in ("drive", "lo"))
                drive.write("FREQ 5E+9")
                self.assertEqual([float(source.query("FREQ?")) for source in (lo, drive)], [20e9, 5e9])


if __name__ == "__main__":
    unittest.main(buffer=True)
