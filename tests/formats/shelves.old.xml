<!DOCTYPE shelves [<!ENTITY E "É">]>
<shelves>
  <shelf n="a">
    <book id="1">Ema</book>
    <book id="2">Germinal</book>
  </shelf>
  <shelf n="b">
    <book id="3">Nana</book>
  </shelf>
</shelves>
