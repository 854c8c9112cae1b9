"""What an ONNX file tells without being run: its classes' names, and known faults of its export."""

from typing import Any

from emoedge.contracts.errors import EmoedgeError, require

_PASS_ON = ("Identity", "Cast", "Reshape")
_CALIBRATE = "wrap that member in CalibratedClassifierCV, and fit again"


class OnnxGraph:
    def __init__(self, content: bytes) -> None:
        onnx = require("onnx", "train")
        try:
            self._graph = onnx.ModelProto.FromString(content).graph  # this opens no other file
        except require("google.protobuf.message", "train").DecodeError:
            self._graph = onnx.GraphProto()  # the classifier says that it is damaged

    def class_names(self) -> list[str]:
        """In the order of the outputs; empty if the network does not hold them as text."""
        held = (one for one in self._graph.initializer if one.name in ("classes", "stack_classes"))
        found = [one.string_data for one in held if one.string_data]
        for node in self._graph.node:
            for attribute in node.attribute:
                if attribute.name == "classlabels_strings":
                    is_map = node.op_type == "ZipMap"
                    found.append(sorted(attribute.strings) if is_map else attribute.strings)
        return [name.decode(errors="replace") for name in found[-1]] if found else []

    def class_numbers(self) -> list[str]:
        """The numbers that its label is chosen from. An ensemble's members have others."""
        makers = {node.output[0]: node for node in self._graph.node if node.output}
        constants = {
            one.name: (*one.int32_data, *one.int64_data) for one in self._graph.initializer
        }
        for output in self._graph.output:
            node = makers.get(output.name)
            while node and node.op_type in _PASS_ON:
                node = makers.get(node.input[0])
            if node and node.op_type == "ArrayFeatureExtractor":
                return list(map(str, constants.get(node.input[0], ())))
            for attribute in node.attribute if node and node.op_type != "ZipMap" else ():
                if attribute.name in ("classlabels_ints", "classlabels_int64s"):
                    return list(map(str, attribute.ints))
        return []

    def refuse_faulty_export(self, scores_add_up: bool) -> None:
        """Refuses the exports of skl2onnx whose label, too, differs from the original's.

        No trial can show those, so they are known by the names that it gives their tensors.
        `scores_add_up` says that the outputs are no probabilities, and yet add up to 1.
        """
        one_vs_rest = self._has("label_name") and self._has("concatenated")
        if self._has("proba_tuned"):
            raise EmoedgeError(
                "skl2onnx leaves out the threshold of a TunedThresholdClassifierCV; "
                "export its estimator_, which decides at 0.5"
            )
        if (one_vs_rest or self._has("classes_ind")) and self._has_two_class_svm():
            raise EmoedgeError(
                f"skl2onnx turns round the scores of an SVC within an ensemble; {_CALIBRATE}"
            )
        if one_vs_rest and self._bare_svms():
            raise EmoedgeError(
                "a OneVsRestClassifier decides by its SVCs' scores, and skl2onnx by their "
                f"probabilities, which differ; {_CALIBRATE}"
            )
        if one_vs_rest and scores_add_up:
            raise EmoedgeError(
                "skl2onnx takes the scores within a OneVsRestClassifier for probabilities, "
                f"and its member gives none; {_CALIBRATE}"
            )

    def _has(self, prefix: str) -> bool:
        ends = (name for node in self._graph.node for name in (*node.input, *node.output))
        return any(name.startswith(prefix) for name in ends)

    def _has_two_class_svm(self) -> bool:
        """Whether there is one whose scores are used as they come, with no calibration."""
        return any("prob_a" not in one and len(one["rho"].floats) == 1 for one in self._bare_svms())

    def _bare_svms(self) -> list[dict[str, Any]]:
        """The attributes of each SVM, unless a CalibratedClassifierCV wraps them."""
        if self._has("uncal_probability"):
            return []
        machines = (node for node in self._graph.node if node.op_type == "SVMClassifier")
        return [{one.name: one for one in node.attribute} for node in machines]
