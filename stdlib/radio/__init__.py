"""Radio links, the sharing of spectrum, and the least squares behind `radio.calibration`."""

from iotplan.stdlib.radio import calibration

FUNCTIONS = {
    "_slope": calibration.slope,
    "_held_out_error": calibration.held_out_error,
    "_numbered": calibration.numbered,
    "_deviate": calibration.deviate,
}
