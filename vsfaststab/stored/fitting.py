"""Laying stored motion over the clip that is painted, which may have another size than the one that was measured."""

from ..core.layout import Bars, Layout
from ..core.limits import FrameError
from ..core.planes import Tags
from ..core.stage import Stage, per_frame
from ..core.timeline import Window
from ..motion.bars import most_lines, resized_bars
from ..motion.small_picture import SmallFrame
from ..options import Sides
from .header import Header
from .record import Recalled

ROUNDING = 2  # pixels by which a scaled copy's sides may have been rounded, as they are to make them even


class Fitting:
    def __init__(self, header: Header, first_aspect: float, width: int, height: int) -> None:
        """`first_aspect` is the pixel aspect of the first measured frame, and the size is that of the painted clip."""
        self.header, self.width, self.height, self._first_aspect = header, width, height, first_aspect
        self._tolerance = ROUNDING / min(width, header.width) + ROUNDING / min(height, header.height)

    def measured_aspect(self, stated: float | None) -> float:
        """The pixel aspect that gives the measured frame the shape of a painted frame that states this one."""
        widening = (self.width * self.header.height) / (self.height * self.header.width)
        if stated is None and self._is_near(widening, 1):  # as a matte's tags are often lost
            return self._first_aspect
        implied = (stated or 1) * widening
        return self._first_aspect if self._is_near(implied, self._first_aspect) else implied

    def layout(self, stated: float | None) -> Layout:
        """Of a whole painted frame, in the coordinates of the motion."""
        return self.header.layout(self.measured_aspect(stated)).resized(self.width, self.height)

    @property
    def edges(self) -> Sides | None:
        """Those that the analysis was given, in lines of the painted clip."""
        if self.header.edges is None:
            return None
        measured = self.header.layout(1)
        bars = resized_bars(Bars(**self.header.edges._asdict()), measured, measured.resized(self.width, self.height))
        limits = 2 * (most_lines(self.width), most_lines(self.height))
        return Sides(**Bars(*map(min, bars, limits))._asdict())

    def check_shape(self, n: int, painted: Layout, measured: Layout) -> None:
        """Both layouts are of whole frames."""
        own, theirs = (each.half_size.real / each.half_size.imag for each in (painted, measured))
        if not self._is_near(own, theirs) or painted.small_shape != measured.small_shape:
            raise FrameError(
                f"the motion is of another shape on screen: its frame {n} is {theirs:.3f} times as wide as high "
                f"({measured.width}x{measured.height}), and the clip's is {own:.3f} ({self.width}x{self.height})"
            )

    def check(self, number: int, recalled: Recalled, whole: Layout, own: Layout, tags: Tags) -> None:
        """`whole` and `own` are the layouts of the painted frame, and of the frame or field that has this number."""
        n = number if recalled.parity is None else number // 2
        self.check_shape(n, whole, recalled.whole)
        is_same_field = recalled.parity is None or own == whole.field(recalled.parity)
        if tags.is_other_scan != recalled.record.pair.tags.is_other_scan or not is_same_field:
            raise FrameError(
                f"frame {n} is not interlaced as it was when the motion was measured; "
                "both clips must be progressive, or have the same field order"
            )

    def _is_near(self, first: float, second: float) -> bool:
        return abs(first / second - 1) <= self._tolerance


def checking_stage(small: Stage[SmallFrame], recalled: Stage[Recalled], fitting: Fitting) -> Stage[SmallFrame]:
    """The same small pictures, once they are known to fit their records."""
    stage = per_frame("Fitted", _checked, small.own(), recalled.own(), fitting)
    return stage.batched(small.batch, small.lead_in)


def _checked(n: int, small: Window[SmallFrame], recalled: Window[Recalled], fitting: Fitting) -> SmallFrame:
    fitting.check(n, recalled[n], small[n].whole, small[n].edges.layout, small[n].tags)
    return small[n]
