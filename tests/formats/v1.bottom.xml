<?xml version="1.0"?>
<?fcns version="1" form="bottom"?><r k="v">lead<a><?fcns empty?> <_/><__><?fcns end?><?fcns_fcns mine?><_/><b>x<c></c><?fcns end ?>tail<_/></b></__></a><_/></r>
