<!DOCTYPE shelves [<!ENTITY E "É">]>
<shelves room="2">
  <shelf n="a">
    <book id="4">Kim</book>
    <book id="1">Emma</book>
  </shelf>
  <shelf n="b">
    <book id="3">Nana</book>
    <book id="5">&E;maux</book>
  </shelf>
</shelves>
