import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tdnn import kaldi_xvectors, random_tdnn, write_random_model

from sscdiar.core.errors import SscdiarError
from sscdiar.embedding.mfcc import sliding_cmn
from sscdiar.kaldi.model_dir import find_model, load_xvector_extractor, read_tdnn
from sscdiar.kaldi.nnet3.file import read_nnet3, write_nnet3
from sscdiar.kaldi.nnet3.from_tdnn import export_tdnn

# Every supported kind, with fields of old versions of Kaldi, and batch norm before the ReLU.
TEXT = """<Nnet3>\x20
input-node name=input dim=2
component-node name=a component=a input=Append(Offset(input, -1), input)
component-node name=norm component=norm input=a
component-node name=relu component=relu input=norm
component-node name=drop component=drop input=relu
component-node name=mask component=mask input=drop
component-node name=fixed component=fixed input=mask
component-node name=same component=same input=fixed
component-node name=sums component=sums input=same
component-node name=pool component=pool input=sums
component-node name=linear component=linear input=Round(pool, 1)
component-node name=b component=b input=linear
output-node name=output input=b objective=linear

<NumComponents> 11
<ComponentName> a <NaturalGradientAffineComponent> <LearningRateFactor> 1 <LearningRate> 0.001 <LinearParams>  [
  1 0 -1 0.5
  0 1 0.5 0 ]
<BiasParams>  [ 1 2 ]
<RankIn> 20 <RankOut> 80 <UpdatePeriod> 4 <NumSamplesHistory> 2000 <Alpha> 4 <MaxChangePerSample> 0.075
<IsGradient> F <UpdateCount> 0 <ActiveScalingCount> 0 <MaxChangeScaleStats> 0 <NaturalGradientAffineComponent>
<ComponentName> norm <BatchNormComponent> <Dim> 2 <BlockDim> 1 <Epsilon> 0.001 <TargetRms> 0.5 <TestMode> F
<Count> 10 <StatsMean>  [ 1 ]
<StatsVar>  [ 4 ]
</BatchNormComponent>
<ComponentName> relu <RectifiedLinearComponent> <Dim> 2 <ValueAvg>  [ ]
<DerivAvg>  [ ]
<Count> 0 </RectifiedLinearComponent>
<ComponentName> drop <DropoutComponent> <Dim> 2 <DropoutProportion> 0.25 <DropoutPerFrame> F <TestMode> F
</DropoutComponent>
<ComponentName> mask <GeneralDropoutComponent> <Dim> 2 <BlockDim> 2 <TimePeriod> 0 <DropoutProportion> 0.5
<TestMode> <Continuous> </GeneralDropoutComponent>
<ComponentName> fixed <FixedAffineComponent> <LinearParams>  [
  1 2
  0 1 ]
<BiasParams>  [ 0 -1 ]
</FixedAffineComponent>
<ComponentName> same <NoOpComponent> <Dim> 2 <BackpropScale> 1 </NoOpComponent>
<ComponentName> sums <StatisticsExtractionComponent> <InputDim> 2 <InputPeriod> 1 <OutputPeriod> 1
<IncludeVarinance> T </StatisticsExtractionComponent>
<ComponentName> pool <StatisticsPoolingComponent> <InputDim> 5 <InputPeriod> 1 <LeftContext> 0 <RightContext> 400
<NumLogCountFeatures> 0 <OutputStddevs> T <VarianceFloor> 1e-10 </StatisticsPoolingComponent>
<ComponentName> linear <LinearComponent> <LearningRate> 0.001 <Params>  [
  1 0 1 0
  0 1 0 -1 ]
<UseNaturalGradient> T <RankInOut> 3 1 <Alpha> 4 <NumSamplesHistory> 2000 <UpdatePeriod> 4 </LinearComponent>
<ComponentName> b <AffineComponent> <LearningRate> 0.001 <LinearParams>  [
  2 1 ]
<BiasParams>  [ 3 ]
<IsGradient> F </AffineComponent>
</Nnet3>
"""


def load(folder, data):
    (folder / "final.raw").write_bytes(data)
    return read_tdnn(find_model(folder))


@pytest.fixture(scope="module")
def binary(tmp_path_factory):
    """The bytes of a small network, and its folder, for tests that replace final.raw."""
    _, home = write_random_model(tmp_path_factory.mktemp("model"), frame_dims=(2,) * 5, segment_dims=(2,))
    return (home / "final.raw").read_bytes(), home


@given(st.integers(0, 99), st.integers(1, 4))
@settings(max_examples=10)
def test_round_trip(tmp_path_factory, seed, dim):
    nnet = export_tdnn(random_tdnn((dim,) * 5, (dim,), seed), 400)
    path = tmp_path_factory.mktemp("raw") / "raw"
    write_nnet3(path, nnet)
    again = read_nnet3(path)
    assert again.nodes == nnet.nodes and list(again.components) == list(nnet.components)
    for name, component in nnet.components.items():
        if name != "output.log-softmax":
            assert list(again.components[name].fields) == list(component.fields)
            for key, value in component.fields.items():
                np.testing.assert_allclose(again.components[name].fields[key], value, rtol=1e-7)


def test_every_supported_component_runs_as_in_kaldi(kaldi_env, tmp_path):
    files = {"final.raw": TEXT, "mfcc.conf": "--num-ceps=2", "min_chunk_size": "20", "max_chunk_size": "400"}
    for name, text in {**files, "extract.config": "output-node name=output input=b\n"}.items():
        (tmp_path / name).write_text(text)
    features = np.random.default_rng(0).normal(0, 3, (50, 2)).astype(np.float32)
    wanted = kaldi_xvectors(kaldi_env, tmp_path, {"a": sliding_cmn(features)}, tmp_path)["a"]
    for _ in ("text", "Kaldi's binary copy"):
        [[ours]] = load_xvector_extractor(tmp_path).embed_features([(features, np.array([[0, 0.5]]))])
        np.testing.assert_allclose(ours, wanted, atol=1e-4)
        (tmp_path / "final.raw").write_bytes((tmp_path / "extract.raw").read_bytes())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_with_windows_line_ends(tmp_path, encoding):
    tdnn = load(tmp_path, TEXT.replace("\n", "\r\n").encode(encoding))
    assert [layer.offsets for layer in tdnn.frame_layers] == [(-1, 0), (0,)]
    np.testing.assert_allclose(tdnn.frame_layers[0].bias, [0, 0.25], atol=1e-4)
    np.testing.assert_allclose(tdnn.frame_layers[1].weight, [[0.75, 1.5], [0, 0.75]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RectifiedLinear", "Sigmoid", "component relu is a SigmoidComponent, which is not supported"),
        ("input=fixed", "input=Sum(fixed, a)", r"node same has the unsupported input 'Sum\(fixed, a\)'"),
        ("input=fixed", "input=Append(fixed, a)", "node same has the unsupported input"),
        ("input=fixed", "input=Append(fixed, Offset(fixed, 1))", "node same splices frames"),
        ("Offset(input, -1)", "Offset(input, -999999)", "node a has the unsupported input"),
        ("input=norm", "input=drop", "depends on itself"),
        ("dim=2", "dim=99999999999", "node input has the dimension"),
        ("dim=2", "dim=3", "component a is damaged: <LinearParams> is missing or not 6 wide"),
        ("[ 1 2 ]", "[ 1 nan ]", "component a is damaged: <BiasParams> holds NaN"),
        ("<Count> 10", "<Count> 0", "component norm is damaged: it has no statistics"),
        ("<NumLogCountFeatures> 0", "<NumLogCountFeatures> 1", "pool has <NumLogCountFeatures> 1"),
        ("<NumComponents> 11", "<NumComponents> 2000000000", "expected <ComponentName>"),
        ("<Nnet3>", "<Nnet>", "expected <Nnet3>"),
    ],
)
def test_what_we_cannot_run_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(SscdiarError, match=f"final.raw: .*{message}"):
        load(tmp_path, TEXT.replace(old, new).encode())


def test_a_huge_size_is_refused_before_it_is_allocated(binary):
    data, home = binary
    start = data.index(b"FM ") + 3
    with pytest.raises(SscdiarError, match="bytes are announced"):
        load(home, data[:start] + struct.pack("<bibi", 4, 2**31 - 1, 4, 2**31 - 1) + data[start + 10 :])


@given(st.floats(0, 1), st.booleans())
@settings(max_examples=150)
def test_truncation_is_refused(binary, fraction, text):
    data = TEXT.encode() if text else binary[0]
    with pytest.raises(SscdiarError, match=r"final\.raw: "):
        load(binary[1], data[: int(fraction * (len(data) - 2))])


@given(st.integers(0, 2**32), st.booleans())
@settings(max_examples=300)
def test_corrupted_bytes_give_a_clear_error_or_a_finite_network(binary, tmp_path_factory, seed, text):
    data, home = (TEXT.encode(), tmp_path_factory.getbasetemp() / "text") if text else binary
    home.mkdir(exist_ok=True)
    rng = np.random.default_rng(seed)
    damaged = bytearray(data)
    damaged[rng.integers(len(data))] = rng.integers(128 if text else 256)
    with suppress(SscdiarError):
        tdnn = load(home, bytes(damaged))
        assert all(np.isfinite(layer.weight).all() for layer in (*tdnn.frame_layers, *tdnn.segment_layers))
