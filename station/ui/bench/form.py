"""The bench's settings, as the bench panel shows them."""

from dataclasses import replace

from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QWidget

from station.bench.ports import list_ports
from station.bench.registers import OUTPUT_HZ, POWERS_DBM, REFERENCE_HZ, megahertz
from station.operating.tracking.bench_link import downlink_warning, two_metre_lo_hz
from station.storage.settings.sections import BenchSettings
from station.ui.common.formats import dotted
from station.ui.common.i18n import say, tr
from station.ui.common.widgets import STRETCH, button, column, frame, label, row


class BenchForm(QWidget):
    def __init__(self, bench: BenchSettings) -> None:
        super().__init__()
        self._opened_with = bench
        self.port = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.port.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self._list_ports(bench.port)
        self.reference = _megahertz_box(bench.reference_hz, REFERENCE_HZ)
        self.lo = _megahertz_box(bench.lo_hz, OUTPUT_HZ)
        self.uplink = _megahertz_box(bench.uplink_hz, (1_000_000, OUTPUT_HZ[1]))
        self.power = QComboBox()
        for power_dbm in POWERS_DBM:
            self.power.addItem(f"{power_dbm:+} dBm", power_dbm)
        self.power.setCurrentIndex(
            self.power.findData(min(POWERS_DBM, key=lambda dbm: abs(dbm - bench.power_dbm)))
        )
        self.downlink, self.warning = label(role="heading"), label(wrap=True)
        self.offer = button("", lambda: self.lo.setValue(two_metre_lo_hz(self.bench) / 1e6))
        self._notice = frame("notice-warning", column(self.warning, row(STRETCH, self.offer), margin=8))
        self.setLayout(column(self._rows(), self._notice, spacing=8))
        for box in (self.lo, self.uplink):
            box.valueChanged.connect(self._follow)
        self._follow()

    @property
    def bench(self) -> BenchSettings:
        listed = self.port.findText(self.port.currentText())
        return replace(
            self._opened_with,
            port=self.port.itemData(listed) if listed >= 0 else self.port.currentText().strip(),
            reference_hz=round(self.reference.value() * 1e6),
            lo_hz=round(self.lo.value() * 1e6),
            uplink_hz=round(self.uplink.value() * 1e6),
            power_dbm=self.power.currentData(),
        )

    def _rows(self) -> QFormLayout:
        ports = row(self.port, button(tr("Refresh"), lambda: self._list_ports(self.bench.port)))
        ports.setStretchFactor(self.port, 1)
        rows = QFormLayout(fieldGrowthPolicy=QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.port.setAccessibleName(tr("Board"))
        rows.addRow(tr("Board"), ports)
        rows.addRow(tr("Reference"), self.reference)
        rows.addRow(tr("LO"), self.lo)
        rows.addRow(tr("LO power"), self.power)
        rows.addRow(tr("Uplink"), self.uplink)
        rows.addRow(tr("Downlink"), self.downlink)
        return rows

    def _list_ports(self, chosen: str) -> None:
        self.port.clear()
        self.port.addItem(tr("Built-in simulated board"), "")
        for port in list_ports():
            self.port.addItem(dotted(port.name, port.description), port.name)
        if self.port.findData(chosen) < 0:
            self.port.addItem(chosen, chosen)
        self.port.setCurrentIndex(self.port.findData(chosen))

    def _follow(self) -> None:
        bench = self.bench
        downlink = megahertz(bench.lo_hz - bench.uplink_hz)
        self.downlink.setText(tr("{mhz} MHz (LO − uplink, inverted)", mhz=downlink))
        warning = downlink_warning(bench)
        self._notice.setVisible(warning is not None)
        self.warning.setText(say(warning) if warning else "")
        self.offer.setText(tr("Use {lo} MHz", lo=megahertz(two_metre_lo_hz(bench))))


def _megahertz_box(value_hz: int, limits_hz: tuple[int, int]) -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=6, suffix=" MHz")
    box.setLocale(QLocale.c())
    box.setRange(limits_hz[0] / 1e6, limits_hz[1] / 1e6)
    box.setValue(value_hz / 1e6)
    return box
