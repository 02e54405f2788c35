<?xml version="1.0" encoding="utf-8"?>
<posts>
  <row Id="1" PostTypeId="1" Score="9" Title="Why is my loaf flat?" />
  <row Id="2" PostTypeId="2" ParentId="1" Score="140" />
  <row Id="3" PostTypeId="1" Score="112" Title="Does &quot;proof&quot; mean &quot;rise&quot;?" />
  <row Id="4" PostTypeId="1" Score="-2" Title="Bread?" />
  <row Id="5" PostTypeId="1" Score="30" Title="Can rye dough be frozen?" />
</posts>
