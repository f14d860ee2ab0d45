"""The social space as a reader moves through it, in Chromium."""

import json

from tests.support.reports import COVARIATE, FORMULA, GROUPS, IMAGE, SCRIPT, summary_in

SPACE = "#figure-space"
ACTORS = f"{SPACE} .stage .actor"


def test_the_slider_shows_each_wave(visit, awkward):
    page, seen = visit(awkward), set()
    page.locator("[name=wave]").focus()
    for wave in summary_in(awkward)["data"]["waves"]:
        assert page.locator(f"{SPACE} output").text_content() == f"Wave {wave['wave']}"
        assert page.locator(ACTORS).count() == wave["actors"]
        for level, holders in wave["levels"][COVARIATE].items():
            assert f"{level} ({holders})" in page.locator(f"{SPACE} .stage").text_content()
        ties = page.locator(f"{SPACE} .stage .ties").get_attribute("d")
        assert wave["ties"] / 2 <= ties.count("L") <= wave["ties"]
        seen.add(ties)
        page.keyboard.press("ArrowRight")
    assert len(seen) == 3


def test_actors_glide_to_where_they_belong(visit, awkward):
    still, moving = visit(awkward), visit(awkward, motion="no-preference")
    for page in (still, moving):
        page.locator("[name=wave]").fill("2")
    ties = still.locator(f"{SPACE} .stage .ties").get_attribute("d")
    moving.locator(f'{SPACE} .stage .ties[d="{ties}"]').wait_for(state="attached")


def test_pointing_at_an_actor_names_it(visit, awkward):
    page = visit(awkward)
    names = page.locator("[name=actor] option").all_text_contents()
    for name in (SCRIPT, IMAGE, FORMULA, "007"):
        page.select_option("[name=actor]", index=names.index(name))
        page.locator(f"{SPACE} .stage").scroll_into_view_if_needed()
        ring = page.locator(f"{SPACE} .focus").bounding_box()
        page.select_option("[name=actor]", index=0)
        page.mouse.move(0, 0)
        assert page.locator(".tooltip").first.is_hidden()
        page.mouse.move(ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2)
        lines = page.locator(f"{SPACE} .tooltip div").all_text_contents()
        assert lines[0] == name
        assert lines[1].startswith(f"{COVARIATE}: ")
        assert lines[-1].startswith("Mass: ")
        page.mouse.move(0, 0)


def test_other_axes_can_be_chosen(visit, awkward):
    page = visit(awkward)
    before = page.locator(ACTORS).first.get_attribute("d")
    shares = json.loads(page.locator(f"{SPACE} script").text_content())["groups"][0]["shares"]
    for part in (".stage .share", ".note:not(.hint)"):
        assert f"holds {shares[0] + shares[1]:.0%}" in page.locator(f"{SPACE} {part}").last.text_content()
    page.locator(f"{SPACE} [name=up]").select_option("2")
    assert f"holds {shares[0] + shares[2]:.0%}" in page.locator(f"{SPACE} .stage .share").text_content()
    assert page.locator(ACTORS).first.get_attribute("d") != before


def test_each_group_can_be_chosen_and_its_name_stays_text(visit, classes):
    page = visit(classes)
    names = page.locator(f"{SPACE} [name=group] option").all_text_contents()
    assert sorted(names) == sorted(GROUPS)
    assert page.locator("#table-groups tbody th").all_inner_texts() == names
    page.locator("[name=wave]").fill("1")
    for index, name in enumerate(names):
        page.select_option("[name=actor]", index=3)
        page.select_option(f"{SPACE} [name=group]", index=index)
        size = 14 + 2 * GROUPS.index(name)
        assert page.locator(ACTORS).count() == page.locator("[name=actor] option").count() - 1 == size
        assert f"Group {name[:8]}" in page.locator(f"{SPACE} .stage").text_content()
        assert page.locator(f"{SPACE} .focus").count() == 0
    page.select_option(f"{SPACE} [name=group]", label="late")
    page.locator("[name=wave]").fill("0")
    assert "Nobody was here" in page.locator(f"{SPACE} .stage").text_content()
    assert page.locator("img, i, main script:not([type])").count() == 0


def test_the_waves_play_to_the_last_and_can_be_paused(visit, awkward):
    page = visit(awkward)
    page.clock.install()
    wave, button = page.locator(f"{SPACE} output"), page.locator("[name=play]")
    button.click()
    assert (wave.text_content(), button.text_content()) == ("Wave <i>winter", "Pause")
    page.clock.run_for(5000)
    assert (wave.text_content(), button.text_content()) == ("Wave spring", "Play")
    assert page.locator("[name=wave]").input_value() == "2"
    button.dblclick()  # starts again from the first wave, and pauses there
    page.clock.run_for(5000)
    assert (wave.text_content(), button.text_content()) == ("Wave =autumn", "Play")


def test_after_back_the_controls_name_what_is_drawn(visit, classes):
    page = visit(classes)
    page.select_option(f"{SPACE} [name=group]", label="late")
    page.locator("[name=wave]").fill("2")
    page.goto("about:blank")
    page.go_back()
    page.locator("#section-space details").evaluate("part => part.open = true")
    group = page.locator(f"{SPACE} [name=group] option:checked").text_content()
    wave = int(page.locator("[name=wave]").input_value()) + 1
    assert f"Group {group[:8]}" in page.locator(f"{SPACE} .stage").text_content()
    assert page.locator(f"{SPACE} .stage svg").get_attribute("aria-label").endswith(f"wave {wave}")


def test_a_followed_actor_is_described_below_the_drawing_also_when_absent(visit, awkward):
    page = visit(awkward)
    scene = json.loads(page.locator(f"{SPACE} script").text_content())["groups"][0]
    first, _, last = scene["position"]
    tied = {actor for tie in scene["ties"][0] for actor in tie}
    leaver = next(actor for actor in sorted(tied) if first[actor] and not last[actor])
    page.select_option("[name=actor]", index=leaver + 1)
    told = page.locator(f"{SPACE} .followed")
    assert page.locator(f"{SPACE} .tooltip").is_hidden()
    friends = [scene["actors"][sum(tie) - leaver] for tie in scene["ties"][0] if leaver in tie]
    assert told.text_content().endswith(f"Tied to {', '.join(friends)}")
    page.locator("[name=wave]").fill("2")
    assert told.text_content().startswith(f"{scene['actors'][leaver]} is absent in wave spring.")
    assert (page.locator(f"{SPACE} .stage .absent").count(), page.locator(f"{SPACE} .focus").count()) == (
        1,
        0,
    )
