"""The light and dark themes."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from ..monitor.report.charts import FAINT, INK


@dataclass(frozen=True)
class Theme:
    """The colours of the light or the dark theme.

    `alarm`, `warning`, `good`, `accent` and `idle` are background colours. Fields that end in `_ink` are text colours.
    """

    name: str
    window: str
    card: str
    line: str
    text: str
    muted: str
    accent_ink: str
    alarm_ink: str
    warning_ink: str
    warning_wash: str
    note_wash: str
    accent: str = "#1769aa"
    good: str = "#1b7f4b"
    warning: str = "#a86400"
    alarm: str = "#c62828"
    idle: str = "#5d6875"


THEMES = {
    "light": Theme(
        name="light",
        window="#eef0f3",
        card="#ffffff",
        line="#d5dae1",
        text="#1b2430",
        muted="#5d6875",
        accent_ink="#1769aa",
        alarm_ink="#c62828",
        warning_ink="#8f5500",
        warning_wash="#fdefcd",
        note_wash="#ddebf8",
    ),
    "dark": Theme(
        name="dark",
        window="#14181d",
        card="#1e242b",
        line="#363f4a",
        text="#e6eaef",
        muted="#9ba7b4",
        accent_ink="#6cb6f2",
        alarm_ink="#ff8a80",
        warning_ink="#f2b84b",
        warning_wash="#483813",
        note_wash="#1b3348",
    ),
}

_STYLE = """
QFrame[role=card] {{ background: {card}; border: 1px solid {line}; border-radius: 6px; }}
QLabel[role=muted] {{ color: {muted}; }}
QLabel[role=error] {{ color: {alarm_ink}; }}
QLabel[role=caution] {{ color: {warning_ink}; }}
QLabel[role=tag] {{ background: {warning_wash}; color: {warning_ink}; border-radius: 3px; padding: 0 5px; }}
QLabel[role=readout] {{ background: {window}; border: 1px solid {line}; border-radius: 4px; padding: 4px 6px; }}
QLabel[role=good], QLabel[role=accent], QLabel[role=idle], QLabel[role=alarm], QLabel[role=warning] {{
    color: white; border-radius: 5px; padding: 3px 12px; }}
QLabel[role=good] {{ background: {good}; }}
QLabel[role=accent] {{ background: {accent}; }}
QLabel[role=idle] {{ background: {idle}; }}
QLabel[role=alarm] {{ background: {alarm}; }}
QLabel[role=warning] {{ background: {warning}; }}
Banner {{ border-radius: 6px; }}
Banner[role=alarm] {{ background: {alarm}; }}
Banner[role=warning] {{ background: {warning_wash}; }}
Banner[role=note] {{ background: {note_wash}; }}
QLabel[role=inverse] {{ color: white; font-weight: 600; }}
QPushButton {{ background: {card}; border: 1px solid {line}; border-radius: 5px; padding: 5px 13px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {accent_ink}; }}
QPushButton:pressed, QPushButton:checked {{ background: {note_wash}; border-color: {accent_ink}; }}
QPushButton[role=primary] {{ background: {accent}; border-color: {accent}; color: white; font-weight: 600; }}
QPushButton[role=primary]:hover, QPushButton[role=primary]:focus {{ border-color: {text}; }}
QPushButton[role=danger] {{ color: {alarm_ink}; border-color: {alarm_ink}; font-weight: 600; }}
QPushButton[role=link] {{ background: none; border: none; color: {accent_ink}; padding: 3px 0; text-align: left; }}
QPushButton[role=link]:hover, QPushButton[role=link]:focus {{ text-decoration: underline; }}
QPushButton[role=quiet] {{ background: none; border-color: transparent; color: {muted}; padding: 1px 7px; }}
QPushButton[role=quiet]:hover, QPushButton[role=quiet]:checked {{ background: {note_wash}; color: {text}; }}
QPushButton:disabled {{ background: {window}; border-color: {line}; color: {muted}; }}
QPushButton::menu-indicator {{ width: 0; }}
QCheckBox::indicator:unchecked, QTableView::indicator:unchecked {{
    border: 1px solid {muted}; border-radius: 2px; background: {card}; }}
QLineEdit {{ background: {card}; border: 1px solid {line}; border-radius: 4px; padding: 3px 4px; }}
QLineEdit:focus {{ border-color: {accent_ink}; }}
QLineEdit:disabled {{ background: {window}; }}
QLineEdit[role=error] {{ border-color: {alarm_ink}; }}
QTabBar#groups::tab {{ padding: 6px 13px; border-bottom: 2px solid transparent; color: {muted}; }}
QTabBar#groups::tab:hover {{ color: {text}; }}
QTabBar#groups::tab:selected {{ color: {text}; border-bottom-color: {accent_ink}; }}
QMainWindow::separator {{ background: {window}; width: 6px; height: 6px; }}
QFrame[role=dock-title] {{ background: {card}; border: 1px solid {line}; border-bottom: none;
    border-top-left-radius: 6px; border-top-right-radius: 6px; }}
QFrame[role=dock-body] {{ background: {card}; border: 1px solid {line}; border-top: none;
    border-bottom-left-radius: 6px; border-bottom-right-radius: 6px; }}
QTableView, QListWidget, QScrollArea {{ border: none; }}
QFrame[role=card] > QScrollArea > QWidget > QFrame {{ background: {card}; }}
QTableView::item {{ padding: 3px 6px; border-bottom: 1px solid {window}; }}
QTableView::item:selected {{ background: {note_wash}; color: {text}; }}
QHeaderView::section {{ background: {card}; color: {muted}; border: none; border-bottom: 1px solid {line};
    padding: 4px 9px; }}
QListWidget {{ background: {window}; outline: none; }}
QListWidget::item {{ padding: 8px 10px; border-radius: 5px; }}
QListWidget::item:selected {{ background: {accent}; color: white; }}
QScrollBar {{ background: none; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {line}; border-radius: 4px; margin: 1px; min-width: 8px; min-height: 8px; }}
QScrollBar::handle:hover {{ background: {muted}; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QProgressBar {{ background: {line}; border: none; border-radius: 4px; min-height: 8px; max-height: 8px; }}
QProgressBar::chunk {{ background: {accent_ink}; border-radius: 4px; }}
QProgressBar[role=good]::chunk {{ background: {good}; }}
QProgressBar[role=warning]::chunk {{ background: #e69f00; }}
QProgressBar[role=alarm]::chunk {{ background: {alarm}; }}
"""

_DARK_INK = 190  # The HSV value, of 255, under which a chart's colour is lightened for the dark theme.
_NEARLY_USED = 0.8  # The share of the life from which a damage bar is drawn as a warning.
_current = THEMES["light"]


def current() -> Theme:
    return _current


def ink(colour: str) -> str:
    """Adapt a chart colour to the current theme. The dark theme lightens dark colours."""
    if _current.name == "light":
        return colour
    lighter = QColor(colour).lighter(135).name() if QColor(colour).value() < _DARK_INK else colour
    return {INK: _current.text, FAINT: _current.idle}.get(colour, lighter)


def style_ink(style: str) -> str:
    """Return the text colour for a table row in the style "alarm", "warning" or "best". Other rows are grey."""
    inks = {"alarm": _current.alarm_ink, "warning": _current.warning_ink, "best": _current.accent_ink}
    return inks.get(style, _current.muted)


def damage_level(used: float) -> str:
    """Return the damage bar's style ("alarm", "warning" or ""), given the fraction of the fatigue life that is used."""
    return "alarm" if used >= 1 else "warning" if used >= _NEARLY_USED else ""


def apply(name: str) -> None:
    """Switch the whole application to the "light" or the "dark" theme."""
    global _current
    theme = _current = THEMES.get(name, THEMES["light"])
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if not application.styleSheet():
        application.setStyle("Fusion")
    palette, role = QPalette(QColor(theme.card), QColor(theme.window)), QPalette.ColorRole
    for colour, roles in (
        (theme.card, (role.Base, role.ToolTipBase)),
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.muted, (role.PlaceholderText,)),
        (theme.accent, (role.Highlight, role.Accent)),
        ("white", (role.HighlightedText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.muted))
    application.setPalette(palette)
    application.setStyleSheet(_STYLE.format(**vars(theme)))
