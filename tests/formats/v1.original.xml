<?xml version="1.0"?>
<r k="v">lead<a/> <_></_><?fcns mine?><b>x<c/></b >tail</r>
