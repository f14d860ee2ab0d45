"""A simulated export of Network Canvas, with files for each interview."""

from uuid import UUID

PUPILS = range(101, 113)


def named_by(pupil, wave):
    """The last pupil names nobody."""
    return [] if pupil == PUPILS[-1] else [101 + (pupil + step + wave) % 12 for step in (1, 3)]


def export_interviews(folder):
    """Write the folders wave1 and wave2."""
    for wave in (1, 2):
        (folder / f"wave{wave}").mkdir()
        for pupil in PUPILS:
            session, ego = UUID(int=wave * 1000 + pupil), UUID(int=wave * 10**9 + pupil)
            alters = [
                f"{node},{ego},{UUID(int=alter)},{alter}"
                for node, alter in enumerate(named_by(pupil, wave), 1)
            ]
            files = {
                "_ego.csv": [
                    "networkCanvasEgoUUID,networkCanvasCaseID,networkCanvasSessionID,sessionStart,smokes",
                    f"{ego},{pupil},{session},2024-0{wave}-01T10:{pupil - 100:02}:00.000Z,{pupil // wave % 2}",
                ],
                # Without alters, the file lacks their columns too.
                "_attributeList_Person.csv": [
                    "nodeID,networkCanvasEgoUUID,networkCanvasUUID" + ",roster_id" * bool(alters),
                    *alters,
                ],
                "_edgeList_knows.csv": ["edgeID,from,to,networkCanvasEgoUUID,networkCanvasSourceUUID"],
                ".graphml": [f'<graphml><graph nc:caseId="{pupil}"/></graphml>'],
            }
            for ending, lines in files.items():
                (folder / f"wave{wave}" / f"{pupil}_{session}{ending}").write_text("\n".join(lines) + "\n")


TIES = sorted(
    (wave, str(pupil), str(alter)) for wave in (1, 2) for pupil in PUPILS for alter in named_by(pupil, wave)
)
