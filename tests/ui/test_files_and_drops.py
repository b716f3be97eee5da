import io

import numpy as np
import soundfile
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QImage, QPixmap

from station import api
from station.modes.base import Attachment
from station.storage.element_store import stored_elements
from station.ui.chat.attachment_view import AttachmentView
from tests.support.orbits import tle


def drop(operator, path):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path))])
    buttons = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    operator.window.dropEvent(QDropEvent(QPointF(600, 300), Qt.DropAction.CopyAction, data, *buttons))


def test_a_dropped_picture_is_previewed_sent_heard_back_and_answered(demo, tmp_path):
    Image.effect_mandelbrot((900, 600), (-2, -1, 1, 1), 50).save(tmp_path / "photo.jpg")
    attached = demo.central.composer.attached
    attached.air_time.setValue(5)
    drop(demo, tmp_path / "photo.jpg")
    demo.wait(lambda: attached.attachment and demo.station.mode.name == "qpsk")
    previewed = attached.attachment
    assert not attached.preview.pixmap().isNull() and demo.station.air_time_s("", 1, previewed) <= 5
    sent = demo.send("CQ")
    assert not attached.isVisible() and sent.file.attachment == previewed
    demo.let_pass_until(lambda: "Heard back" in sent.state.text())
    demo.let_pass_until(lambda: any(each.file.progress.isVisible() for each in demo.received().values()))
    [answer] = demo.received().values()
    assert not answer.save.isVisible()
    demo.let_pass_until(answer.file.picture.isVisible)
    demo.click(answer.save)
    demo.choose_file(tmp_path / "theirs.webp")
    assert (tmp_path / "theirs.webp").read_bytes() == answer.file.attachment.data


def test_a_pasted_picture_is_attached_and_a_broken_one_is_refused(demo, tmp_path):
    composer, data, image = demo.central.composer, QMimeData(), QImage(64, 48, QImage.Format.Format_RGB32)
    image.fill(0x3366AA)
    data.setImageData(image)
    composer.draft.insertFromMimeData(data)
    demo.wait(lambda: composer.attached.attachment)
    assert "64×48" in composer.attached.facts.text()
    (tmp_path / "phone.heic").write_bytes(b"\0\0\0\x18ftypheic" + bytes(99))
    drop(demo, tmp_path / "phone.heic")
    demo.wait(lambda: "format HEIC" in demo.notices())
    assert composer.attached.attachment is None


def test_dropped_elements_are_imported_and_a_dropped_recording_is_opened(demo, tmp_path):
    (tmp_path / "new.txt").write_text(tle())
    drop(demo, tmp_path / "new.txt")
    demo.wait(lambda: 44909 in stored_elements())
    soundfile.write(tmp_path / "pass.wav", np.pad(api.encode("北京", 8000), 8000), 8000)
    demo.go(lambda: drop(demo, tmp_path / "pass.wav"))
    demo.wait(lambda: "北京" in demo.received())


def test_a_small_file_off_the_air_cannot_make_a_bubble_hold_a_huge_picture(qtbot, request):
    Image.new("1", (2048, 2048)).save(file := io.BytesIO(), "PNG")
    view = AttachmentView()
    # With no parent to own it, the view would be freed while Qt is deleting the view's timer.
    request.addfinalizer(view.close)
    view.show_file(Attachment("a.png", file.getvalue()), 1.0)
    qtbot.waitUntil(lambda: not view.picture.isHidden(), timeout=60_000)
    held = [
        each for each in (*vars(view).values(), view.picture.pixmap()) if isinstance(each, QPixmap | QImage)
    ]
    assert {each.size().toTuple() for each in held} == {(240, 240)}
