{# A table in WordprocessingML. Lengths are in twentieths of a point, and sizes of type in half points. #}
{% macro run(text, style="", raised=false) -%}
<w:r><w:rPr>{% if style %}<w:{{ style }}/>{% endif %}<w:sz w:val="{{ half_points }}"/>{% if raised %}<w:vertAlign w:val="superscript"/>{% endif %}</w:rPr><w:t xml:space="preserve">{{ text }}</w:t></w:r>
{%- endmacro %}
{% macro paragraph(runs, right=false, stays_with_next=false) -%}
<w:p><w:pPr>{% if stays_with_next %}<w:keepNext/>{% endif %}<w:spacing w:before="40" w:after="40"/>{% if right %}<w:jc w:val="right"/>{% endif %}</w:pPr>{{ runs }}</w:p>
{%- endmacro %}
{% macro rule(side, weight) %}<w:{{ side }} w:val="single" w:sz="{{ weight }}" w:space="0" w:color="auto"/>{% endmacro %}
<w:document xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:body>
{% for widths in panels %}
<w:p><w:pPr><w:keepNext/><w:spacing w:before="240" w:after="120"/></w:pPr><w:r><w:rPr><w:b/></w:rPr><w:t xml:space="preserve">{{ table.title }}{{ "" if loop.first else " (continued)" }}</w:t></w:r></w:p>
<w:tbl>
<w:tblPr>
<w:tblW w:w="{{ widths.values()|sum }}" w:type="dxa"/>
<w:tblBorders>{{ rule("top", 8) }}{{ rule("bottom", 8) }}</w:tblBorders>
<w:tblLayout w:type="fixed"/>
<w:tblCellMar><w:left w:w="{{ padding }}" w:type="dxa"/><w:right w:w="{{ padding }}" w:type="dxa"/></w:tblCellMar>
</w:tblPr>
<w:tblGrid>{% for width in widths.values() %}<w:gridCol w:w="{{ width }}"/>{% endfor %}</w:tblGrid>
<w:tr><w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>
{% for column, width in widths.items() %}
<w:tc><w:tcPr><w:tcW w:w="{{ width }}" w:type="dxa"/><w:tcBorders>{{ rule("bottom", 4) }}</w:tcBorders><w:vAlign w:val="bottom"/></w:tcPr>{{ paragraph(run(shown.headings[column]), shown.numeric[column]) }}</w:tc>
{% endfor %}
</w:tr>
{% for row in shown.rows %}
{% set mark, part = shown.marks[loop.index0], shown.parts[loop.index0] %}
{% if part %}
<w:tr><w:tc><w:tcPr><w:gridSpan w:val="{{ widths|length }}"/></w:tcPr>{{ paragraph(run(part, "i"), stays_with_next=true) }}</w:tc></w:tr>
{% endif %}
<w:tr><w:trPr><w:cantSplit/></w:trPr>
{% for column, width in widths.items() %}
{% set runs = run(row[column]) + (run(mark, raised=true) if loop.first and mark else "") %}
<w:tc><w:tcPr><w:tcW w:w="{{ width }}" w:type="dxa"/></w:tcPr>{{ paragraph(runs, shown.numeric[column]) }}</w:tc>
{% endfor %}
</w:tr>
{% endfor %}
</w:tbl>
{% endfor %}
{{ paragraph(run(table.note)) }}
{% for mark, text in shown.footnotes.items() %}
{{ paragraph(run(mark, raised=true) + run(" " + text)) }}
{% endfor %}
<w:sectPr><w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1417" w:right="1417" w:bottom="1417" w:left="1417" w:header="708" w:footer="708" w:gutter="0"/></w:sectPr>
</w:body></w:document>
