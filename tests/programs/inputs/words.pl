# Writes lines of words, splits them again, and builds an index and a table of word pairs.
use strict;
use warnings;
use Digest::MD5 'md5_hex';

my $state = 1;
sub word {
    $state = $state * 48271 % 2147483647;
    return 'w' x (1 + $state % 7) . $state % 3001;
}

my @lines = map { join ' ', map { word() } 0 .. 2 + $_ % 12 } 1 .. 9000;
my (%places, %pairs);
for my $number (0 .. $#lines) {
    my @words = split / /, $lines[$number];
    push @{ $places{$_} }, $number for @words;
    $pairs{ $words[$_ - 1] }{ $words[$_] }++ for 1 .. $#words;
}
my $report = '';
$report .= "$_: @{ $places{$_} }; " . join(',', sort keys %{ $pairs{$_} // {} }) . "\n"
    for sort keys %places;
$report =~ s/w{5,}/long/g;
print scalar(keys %places), ' ', length $report, ' ', md5_hex($report), "\n";
