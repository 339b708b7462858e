"""Writes ECG files from counts (samples x leads), each as its format lays it out."""

import base64
import binascii
import io
import json
import struct
import zlib

import h5py
import numpy as np
import scipy.io

RATE = 500
TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
EIGHT = TWELVE[:2] + TWELVE[6:]


def counts(n_leads=2, n_samples=1000):
    """Narrow beats at 75 a minute with noise, about 300 counts high: 1.5 mV at 5 uV."""
    phase = (np.arange(n_samples) + 200) % 400 - 100
    beats = 300 * np.exp(-((phase / 8) ** 2))
    noise = np.random.default_rng(0).integers(-9, 10, (n_samples, n_leads))
    return (np.outer(beats, np.linspace(1, -0.7, n_leads)) + noise).astype(int)


def b64(values, dtype="<i2"):
    return base64.encodebytes(np.asarray(values).astype(dtype).tobytes()).decode()


def wfdb_record(folder, name, values, leads, gain="200/mV", rate=RATE):
    (folder / f"{name}.dat").write_bytes(values.astype("<i2").tobytes())
    lines = [f"{name}.dat 16 {gain} 16 0 0 0 0 {lead}" for lead in leads]
    text = "\n".join([f"{name} {len(leads)} {rate} {len(values)}", *lines, ""])
    (folder / f"{name}.hea").write_text(text, "utf-8")
    return folder / name


def edf(values, leads, onsets=None, per_record=RATE, n_records=None):
    """200 counts a mV, in records of one second. With `onsets`, EDF+D."""
    records = values.astype("<i2").reshape(-1, per_record, len(leads))
    signals = [(lead, "", "mV", -160, 160, -32000, 32000, "", per_record, "") for lead in leads]
    if onsets is not None:
        signals.append(("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 16, ""))
    fields = [
        *[(0, 8), ("X F 02-MAY-1951 Jane_Roe", 80), ("", 80), ("01.01.20", 8), ("00.00.00", 8)],
        *[(256 * (len(signals) + 1), 8), ("" if onsets is None else "EDF+D", 44)],
        *[(n_records or len(records), 8), (1, 8), (len(signals), 4)],
    ]
    for index, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[index], width) for signal in signals]
    data = "".join(str(value).ljust(width) for value, width in fields).encode()
    for index, record in enumerate(records):
        data += record.T.tobytes()
        if onsets is not None:
            data += f"+{onsets[index]}\x14\x14".encode().ljust(32, b"\0")
    return data


def ishne(values, codes, claimed=None, resolution_nv=5000):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4I", header, 10, 4, claimed or len(values), 522, 526)
    header[28:32], header[68:71] = b"Jane", b"Roe"
    struct.pack_into(f"<{len(codes) + 1}h", header, 156, len(codes), *codes)
    struct.pack_into("<12h", header, 206, *[resolution_nv] * 12)
    struct.pack_into("<h", header, 272, RATE)
    header += b"note"
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:], 0xFFFF))
    return bytes(header) + values.astype("<i2").tobytes()


def muse(values, leads, base=RATE, exponent=0, kinds=("Median", "Rhythm")):
    waveforms = ""
    for kind in kinds:
        part = values if kind == "Rhythm" else values[:60] + 7
        waveforms += f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{base}</SampleBase>"
        waveforms += f"<SampleExponent>{exponent}</SampleExponent>"
        for lead, column in zip(leads, part.T, strict=True):
            waveforms += f"""<LeadData><LeadSampleCountTotal>{len(column)}</LeadSampleCountTotal>
            <LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit><LeadID>{lead}</LeadID>
            <LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadSampleSize>2</LeadSampleSize>
            <LeadDataCRC32>{zlib.crc32(column.astype("<i2").tobytes())}</LeadDataCRC32>
            <WaveFormData>{b64(column)}</WaveFormData></LeadData>"""
        waveforms += "</Waveform>"
    return f"""<?xml version="1.0" encoding="ISO-8859-1"?>
    <!DOCTYPE RestingECG SYSTEM "restecg.dtd">
    <RestingECG><PatientLastName>Roé</PatientLastName>{waveforms}</RestingECG>""".encode("latin-1")


def _lzw(data):
    table, codes, word = {bytes([i]): i for i in range(256)}, [], b""
    for byte in data:
        longer = word + bytes([byte])
        if longer not in table:
            codes.append(table[word])
            if len(table) < 1023:
                table[longer] = len(table)
            longer = bytes([byte])
        word = longer
    bits = "".join(f"{code:010b}" for code in [*codes, table[word], 1023])
    return np.packbits([int(bit) for bit in bits]).tobytes()


def _xli(values):
    stored = values.copy()
    one, two, three, avr, avl, avf = values.T[:6]
    stored[:, 2] = two - one - three
    stored[:, 3] = -avr - (one + two) // 2
    stored[:, 4] = (one - three) // 2 - avl
    stored[:, 5] = (two + three) // 2 - avf
    data = b""
    for lead in stored.T:
        errors = 2 * lead[1:-1] - lead[:-2] - lead[2:]
        words = np.r_[lead[:2], errors[1:] + 64, 0]
        chunk = _lzw((words >> 8).astype("u1").tobytes() + words.astype("u1").tobytes())
        data += struct.pack("<Ihh", len(chunk), 1, errors[0]) + chunk
    return base64.b64encode(data).decode()


def sierra(values, version="1.04", coding="XLI"):
    text = {
        "XLI": _xli,
        "Base64": lambda x: b64(x.T),
        "Plain": lambda x: " ".join(map(str, x.T.ravel())),
    }[coding](values)
    attributes = f'durationperchannel="{len(values) * 1000 // RATE}" '
    attributes += f'dataencoding="{"Plain" if coding == "Plain" else "Base64"}" '
    if version == "1.03":
        attributes += f'compressflag="{coding == "XLI"}" compressmethod="XLI"'
    else:
        attributes += 'compression="XLI" ' if coding == "XLI" else ""
        attributes += f'numberofleads="12" leadlabels="{" ".join(TWELVE)}" resolution="5"'
    return f"""<restingecgdata xmlns="http://www3.medical.philips.com"><dataacquisition>
    <signalcharacteristics><samplingrate>{RATE}</samplingrate><signalresolution>5</signalresolution>
    <acquisitiontype>STD-12</acquisitiontype><numberchannelsvalid>12</numberchannelsvalid>
    </signalcharacteristics></dataacquisition>
    <waveforms><parsedwaveforms {attributes}>{text}</parsedwaveforms></waveforms>
    </restingecgdata>""".encode("utf-8" if version == "1.03" else "utf-16")


def aecg(*sets, origin_mv=0):
    """Each set is (start in ms, values, leads)."""
    text = ""
    for start_ms, values, leads in sets:
        text += f"""<component><sequenceSet><component><sequence><code code="TIME_RELATIVE"/><value>
        <head value="{start_ms}" unit="ms"/><increment value="2" unit="ms"/>
        </value></sequence></component>"""
        for lead, column in zip(leads, values.T, strict=True):
            text += f"""<component><sequence><code code="MDC_ECG_LEAD_{lead.upper()}"/><value>
            <origin value="{origin_mv}" unit="mV"/><scale value="5" unit="uV"/>
            <digits>{" ".join(map(str, column))}</digits></value></sequence></component>"""
        text += "</sequenceSet></component>"
    return f"""<AnnotatedECG xmlns="urn:hl7-org:v3"><component><series><code code="RHYTHM"/>
    {text}</series></component></AnnotatedECG>""".encode()


def bard(values, leads, range_mv=163.84):
    lines = ["[Header]", f"Channels exported: {len(leads)}", f"Samples per channel: {len(values)}"]
    lines.append(f"Sample Rate: {RATE}Hz")
    for number, lead in enumerate(leads, 1):
        lines += [f"Channel #:   {number}", f"Label: {lead}", f"Range: {range_mv}mv "]
    lines += ["", "[Data]", *(",".join(map(str, row)) for row in values), ""]
    return "\r\n".join(lines).encode()


def dicom(values, codes, syntax="1.2.840.10008.1.2.1", **channel_fields):
    """A longer median-beat group comes first, so that only its label can rule it out."""
    from io import BytesIO

    from pydicom import Dataset, FileMetaDataset

    def item(**fields):
        dataset = Dataset()
        dataset.update(fields)
        return dataset

    fields = {"ChannelSensitivity": 5} | channel_fields
    groups = [
        item(
            MultiplexGroupLabel=label,
            NumberOfWaveformChannels=len(codes),
            NumberOfWaveformSamples=len(part),
            SamplingFrequency=RATE,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            ChannelDefinitionSequence=[
                item(
                    ChannelSourceSequence=[item(CodeValue=f"2:{code}", CodeMeaning="Ableitung")],
                    ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                    **fields,
                )
                for code in codes
            ],
        )
        for label, part in (("MEDIAN BEAT", np.r_[values, values[:2]]), ("RHYTHM", values))
    ]
    for group, part in zip(groups, (np.r_[values, values[:2]] + 7, values), strict=True):
        group.add_new("WaveformData", "OW", part.astype("<i2").tobytes())
    dataset = item(
        PatientName="Roe^Jane",
        SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1",
        SOPInstanceUID="1.2.3",
        WaveformSequence=groups,
    )
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(file := BytesIO(), enforce_file_format=True)
    return file.getvalue()


def _signed(value, bits):
    return f"{value & (2**bits - 1):0{bits}b}"


def _default_code(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + ("" if value == 0 else "01"[value < 0])
    return "1" * 9 + ("0" + _signed(value, 8) if -128 <= value < 128 else "1" + _signed(value, 16))


def _custom_code(value):
    """Table 1: 0 is zero, 10 leads 5 bits, 11 goes to table 2. There 0 leads 12 bits, 1 returns."""
    if abs(value) < 16:
        return "10" + _signed(value, 5) if value else "0"
    return "110" + _signed(value, 12)


# Prefix bits, all bits, mode, value, prefix with its first bit lowest.
CUSTOM_TABLES = [
    [(1, 1, 1, 0, 0b0), (2, 7, 1, 0, 0b01), (2, 2, 0, 2, 0b11)],
    [(1, 13, 1, 0, 0b0), (1, 1, 0, 1, 0b1)],
]


def _scp_waves(values, resolution_nv, order, huffman, bimodal=0):
    leads = []
    for lead in values.T:
        series = np.r_[lead[:order], np.diff(lead, order)].tolist()
        if huffman == "default":
            bits = "".join(map(_default_code, series))
        else:
            codes = [_custom_code(value) for value in series]
            back = ["1" if code.startswith("11") else "" for code in codes]
            bits = ""
            for index, code in enumerate(codes):  # stay in table 2 while the values are large
                stays = index and back[index - 1]
                bits += (code[2:] if back[index] else "1" + code) if stays else code
        packed = np.packbits([int(bit) for bit in bits]).tobytes()
        leads.append(packed if huffman else np.array(series, "<i2").tobytes())
    sizes = [len(lead) for lead in leads]
    head = struct.pack(f"<HHBB{len(sizes)}H", resolution_nv, 10**6 // RATE, order, bimodal, *sizes)
    return head + b"".join(leads)


def scp(values, codes, order=2, huffman="default", first=1, reference=None, bimodal=0):
    """`reference` is (beat in counts of 10 uV, its fiducial sample, the rhythm's fiducials)."""
    sections = {1: b"\0\4\0Roe\0\xff\0\0"}
    if huffman == "default":
        sections[2] = struct.pack("<H", 19999)
    elif huffman:
        sections[2] = struct.pack("<H", 2) + b"".join(
            struct.pack("<H", len(table)) + b"".join(struct.pack("<BBBhI", *c) for c in table)
            for table in CUSTOM_TABLES
        )
    sections[3] = bytes([len(codes), (reference is not None) | 4]) + b"".join(
        struct.pack("<IIB", first, first + len(values) - 1, code) for code in codes
    )
    if reference is not None:
        beat, fiducial, centres = reference
        values = values.copy()
        sections[4] = struct.pack("<3H", len(beat) * 1000 // RATE, fiducial, len(centres) + 1)
        sections[4] += struct.pack("<H3I", 1, 0, 5, 0)  # a beat of another type
        for centre in centres:
            sections[4] += struct.pack("<H3I", 0, centre - 20, centre, centre + 30)
            values[centre - 21 : centre + 30] -= 2 * beat[fiducial - 21 : fiducial + 30]
        sections[5] = _scp_waves(beat, 10_000, order, huffman)
    sections[6] = _scp_waves(values, 5000, order, huffman, bimodal)

    def checked(block):
        return struct.pack("<H", binascii.crc_hqx(block, 0xFFFF)) + block

    def section(number, body, tag=b"\0" * 6):
        body += b"\0" * (len(body) % 2)
        return checked(struct.pack("<HIBB", number, len(body) + 16, 20, 20) + tag + body)

    pointers, rest = struct.pack("<HII", 0, 136, 7), b""
    for number in range(1, 12):
        block = section(number, sections[number]) if number in sections else b""
        pointers += struct.pack("<HII", number, len(block), 143 + len(rest) if block else 0)
        rest += block
    return checked(struct.pack("<I", 142 + len(rest)) + section(0, pointers, b"SCPECG") + rest)


def _commas(values):
    return ",".join(map(str, np.ravel(values)))


def cardiosoft(values, leads, disclosure=None):
    """With `disclosure`, the leads take turns by that many samples, and there is no strip."""
    about = f'<SampleRate units="Hz">{RATE}</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    waves = "".join(
        f'<WaveformData lead="{lead}">{_commas(own)}</WaveformData>'
        for lead, own in zip(leads, values.T, strict=True)
    )
    body = f"<StripData><NumberOfLeads>{len(leads)}</NumberOfLeads>{about}{waves}</StripData>"
    if disclosure:
        turns = values.reshape(-1, disclosure, len(leads)).transpose(0, 2, 1)
        body = f"""<FullDisclosure>{about}<LeadOrder>{",".join(leads)}</LeadOrder>
        <FullDisclosureData>{_commas(turns)},<SampleCountTotal>{values.size}</SampleCountTotal>
        </FullDisclosureData></FullDisclosure>"""
    return f"""<CardiologyXML><PatientInfo><Name>Jane Roe</Name></PatientInfo>
    <RestingECGMeasurements><MedianSamples>{about}<WaveformData lead="I">1,2</WaveformData>
    </MedianSamples></RestingECGMeasurements>{body}</CardiologyXML>""".encode()


def schiller(values, leads, kinds=("ECG_AVERAGES", "ECG_RHYTHMS")):
    def waves(kind):
        part = values if kind == "ECG_RHYTHMS" else values[:20]
        channels = "".join(
            f"<channel><name>{lead}</name><data>{_commas(own)},</data>"
            f"<samplecount>{len(own)}</samplecount></channel>"
            for lead, own in zip(leads, part.T, strict=True)
        )
        return f"""<wavedata><type>{kind}</type><resolution><samplerate><exponent>1</exponent>
        <value>{RATE}</value></samplerate><yres><unitperbit>5.0</unitperbit><units>UV</units></yres>
        </resolution>{channels}</wavedata>"""

    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    return f"""<{root}><patdata><lastname>Roe</lastname></patdata>
    <eventdata><event>{"".join(map(waves, kinds))}</event></eventdata></{root}>""".encode()


def kardia(values):
    def block(name, data):
        tagged = name + struct.pack("<I", len(data)) + data
        return tagged + struct.pack("<I", sum(tagged))

    names = (b"ecg ", b"ecg2")
    leads = [block(n, x.astype("<i2").tobytes()) for n, x in zip(names, values.T, strict=False)]
    head = b"ALIVE\0\0\0\4\0\0\0" + block(b"info", b"Jane Roe".ljust(264, b"\0"))
    return head + block(b"fmt ", struct.pack("<BHHBH", 1, RATE, 5000, 2, 0)) + b"".join(leads)


def _rows(values, delimiter):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in values.tolist())


def opensignals(values, sensors, lost=()):
    labels = [f"A{n + 1}" for n in range(len(sensors))]
    device = {"sensor": sensors, "column": ["nSeq", "I1", *labels], "sampling rate": RATE}
    at = np.arange(len(values))
    rows = np.delete(np.column_stack([at % 16, at // 50 % 2, values]), lost, axis=0)
    header = f"# OpenSignals Text File Format\n# {json.dumps({'Roe': device})}\n# EndOfHeader\n"
    return (header + _rows(rows, "\t")).encode()


def labchart(values, titles, unit="mV", with_time=True):
    rows = np.column_stack([np.arange(len(values)) / RATE, values]) if with_time else values
    titled, ranges = "\t".join(titles), f"\t2.000 {unit}" * len(titles)
    header = f"Interval=\t0.002 s\nDateFormat=\t\nChannelTitle=\t{titled}\nRange={ranges}\n"
    return (header + _rows(rows, "\t").replace("\n", "\t#* Jane Roe lies down\n", 1)).encode()


def watch(microvolts, words=("Sample Rate,500 hertz", "Lead,Lead I", "Unit,µV"), decimal="."):
    settings = "Name,Jane Roe\nVersion,1.90\n{}\n\n\n{}\n{}\n\n".format(*words)
    return (settings + _rows(microvolts[:, None], "").replace(".", decimal)).encode()


def prucka_inf(n_samples, labels):
    table = "".join(f"{number}     {label}\r\n" for number, label in enumerate(labels, 1))
    return (
        f"Patient = Roe, Jane\r\nNumber of Channel = {len(labels)}\r\n"
        f"Points for Each Channel = {n_samples}\r\nData Sampling Rate = {RATE} points/second\r\n"
        f"Channel Number  Channel Label\r\n{table}"
    ).encode()


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


CONTAINERS = ("hdf5", "mat", "zipped mat", "mat 7.3", "npz", "zipped npz")


def arrays(container, named):
    """`named` holds arrays, numbers, text, and lists of text."""
    file = io.BytesIO()
    if container.endswith("npz"):
        (np.savez if container == "npz" else np.savez_compressed)(file, **named)
    elif container.endswith("mat"):
        cells = {k: np.array(v, object) if isinstance(v, list) else v for k, v in named.items()}
        scipy.io.savemat(file, cells, do_compression=container != "mat")
    elif container == "hdf5":
        with h5py.File(file, "w") as root:
            root.update(named)
    else:
        with h5py.File(file, "w", userblock_size=512) as root:
            for name, value in named.items():
                _matlab_variable(root, name, value)
        file.seek(0)
        file.write(b"MATLAB 7.3 MAT-file")
    return file.getvalue()


def _matlab_variable(root, name, value):
    """Version 7.3 stores axes in reverse, text as 16-bit numbers, and cells as references."""
    kind = "double"
    if isinstance(value, list):
        cells = [_matlab_variable(root, f"#refs#/{name}{n}", v).ref for n, v in enumerate(value)]
        value, kind = np.array(cells, h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        value, kind = np.array(list(map(ord, value)), "u2"), "char"
    dataset = root.create_dataset(name, data=np.atleast_2d(value).T)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset
